/** Turns the records of a set of files into linked definitions. */
import { mapPausably, type Pausable } from "../../../util/pausable.js";
import type {
  EnumType,
  LinkedDeclaration,
  MessageType,
  Method,
  Oneof,
  Pool,
  ProtobufField,
  ProtobufService,
} from "../model.js";
import { isBundled, isLibrary } from "./bundled.js";
import { checkEnum, checkFieldNumber, checkMessage } from "./checks.js";
import { applyFeatures, feature, type Site, standardOption } from "./features.js";
import { customOptions } from "./option-values.js";
import { type OnUnknownRule, OptionReader } from "./options.js";
import {
  type Container,
  camelCase,
  type Declaration,
  type EnumRecord,
  type FieldRecord,
  type FileRecord,
  type MessageRecord,
  parentScope,
  qualify,
  type ServiceRecord,
} from "./records.js";
import { failAt, type Meaning, type MessageSymbol, type Mutable, type Symbols } from "./symbols.js";

/** Each step needs the one before it to be finished for every file. */
const STEPS = ["types", "maps", "options", "features", "values"] as const;
const NOT_MAP_KEYS: readonly ProtobufField["type"][] = ["float", "double", "bytes", "enum", "message"];
const NO_SIDE_EFFECTS = 1;
const NO_OPTIONS = new Map();

/** What a record came to mean. */
export interface Link {
  readonly site: Site;
  definition?: LinkedDeclaration;
  /** The enum or message that a field names; for a map, its entry. */
  type?: LinkedDeclaration;
  extendee?: LinkedDeclaration;
}

export class Linker {
  readonly links = new Map<object, Link>();
  readonly messages: MessageType[] = [];
  readonly types: (MessageType | EnumType)[] = [];
  readonly services: ProtobufService[] = [];
  readonly itemTypes = new Map<ProtobufField, MessageType>();
  private readonly pending = new Map(STEPS.map((step) => [step, [] as (() => void)[]]));
  private readonly extended = new Map<MessageSymbol, Map<number, ProtobufField>>();
  /** Whether the file being declared is a library, which gives way to names that are already taken. */
  private library = false;

  constructor(
    private readonly symbols: Symbols,
    private readonly pool: Pool,
    private readonly onUnknownRule?: OnUnknownRule,
    /** Has the standard options, for files that are linked without descriptor.proto. */
    private readonly standard?: Linker,
  ) {}

  *link(files: readonly FileRecord[], { extensions }: { extensions: boolean }): Pausable<void> {
    for (const file of files) yield* this.file(file, extensions ? file : { ...file, extensions: [] });
    for (const tasks of this.pending.values()) yield* mapPausably(tasks.splice(0), (task) => task());
    for (const [{ fields, record }] of this.extended) {
      const extensions = fields
        .splice(record.fields.length)
        .sort((left, right) => left.number - right.number);
      for (const extension of extensions) fields.push(extension);
    }
  }

  private later(step: (typeof STEPS)[number], task: () => void): void {
    this.pending.get(step)?.push(task);
  }

  private site(
    kind: Site["kind"],
    record: Pick<Declaration, "line" | "options">,
    file: FileRecord,
    scope: string,
    parent?: Site,
  ): Site {
    const line = record.line ?? (Array.isArray(record.options) ? record.options.at(0)?.line : undefined);
    const site: Site = {
      kind,
      file,
      scope,
      parent,
      line,
      written: record.options,
      fail: failAt(file, line),
    };
    this.links.set(record, { site });
    if (record.options.length > 0) this.later("options", () => this.readOptions(site));
    return site;
  }

  private note(record: Declaration, facts: Omit<Link, "site">): void {
    Object.assign(this.links.get(record) ?? {}, facts);
  }

  private readOptions(site: Site): void {
    const name = `google.protobuf.${site.kind}Options`;
    const owner = this.symbols.get(name) ? this : (this.standard ?? this);
    const type = owner.pool.findMessage(name) ?? site.fail(`${name} is not a message`);
    const reader = new OptionReader(this.symbols, owner.itemTypes, site, this.onUnknownRule);
    site.options = reader.read(type, site.written);
    if (site.file.syntax !== "editions" && !site.file.compiled && standardOption(site, "features")) {
      site.fail(`features belong to editions, and this file is ${site.file.syntax}`);
    }
  }

  /** Builds a definition from its own members and the common ones, and declares its name. */
  private define<Members extends object>(
    kind: Site["kind"],
    record: Declaration,
    parent: Site,
    scope: string,
    members: Members,
    meaning: (definition: Members & Mutable<LinkedDeclaration>) => Meaning = () => ({ kind: "member" }),
  ): [Members & Mutable<LinkedDeclaration>, Site] {
    const { line, comment } = record;
    const site = this.site(kind, record, parent.file, scope, parent);
    const common: Mutable<LinkedDeclaration> = {
      fullName: qualify(scope, record.name),
      file: site.file.path,
      line,
      comment,
      options: NO_OPTIONS,
    };
    const definition = Object.assign(common, members);
    this.note(record, { definition });
    this.symbols.declare(common.fullName, meaning(definition), site);
    if (record.options.length > 0) {
      this.later("values", () => {
        if (site.options) common.options = customOptions(site.options, this.itemTypes, site.fail);
      });
    }
    return [definition, site];
  }

  private *file(file: FileRecord, contents: Container): Pausable<void> {
    this.library = isLibrary(file);
    const site = this.site("File", file, file, file.package);
    for (let name = file.package; name !== ""; name = parentScope(name))
      this.symbols.declare(name, { kind: "package" }, site);
    yield* this.contents(contents, site, file.package);
    for (const service of file.services)
      if (!this.givesWay(service, site, file.package)) this.service(service, site);
  }

  private givesWay(record: Declaration, parent: Site, scope: string): boolean {
    return this.library && this.symbols.share(qualify(scope, record.name), parent.file);
  }

  private *contents(container: Container, parent: Site, scope: string): Pausable<void> {
    yield;
    for (const record of container.messages) {
      const site = this.givesWay(record, parent, scope) ? parent : this.message(record, parent, scope);
      yield* this.contents(record, site, qualify(scope, record.name));
    }
    for (const record of container.enums)
      if (!this.givesWay(record, parent, scope)) this.enumeration(record, parent, scope);
    for (const record of container.extensions)
      if (!this.givesWay(record, parent, scope)) this.extension(record, parent, scope);
  }

  private message(record: MessageRecord, parent: Site, scope: string): Site {
    const { file } = parent;
    const fields: ProtobufField[] = [];
    const members = { fields, oneofs: [] as Oneof[], pool: this.pool };
    const [type, site] = this.define("Message", record, parent, scope, members, (type) => ({
      kind: "message",
      type,
      record,
      fields,
    }));
    const oneofs = record.oneofs.map((oneof) =>
      this.define("Oneof", oneof, site, type.fullName, { name: oneof.name, fields: [] as ProtobufField[] }),
    );
    for (const member of record.fields) {
      const [oneof, home] =
        member.oneofIndex === undefined
          ? [undefined, site]
          : (oneofs[member.oneofIndex] ?? site.fail(`${member.name} is in a oneof that is not declared`));
      const [field] = this.field(member, home, type.fullName, false);
      if (oneof && member.label === "repeated")
        home.fail(`${member.name} is in a oneof, so it cannot be repeated`);
      field.oneof = oneof;
      oneof?.fields.push(field);
      fields.push(field);
    }
    for (const [oneof, { fail }] of oneofs) {
      if (oneof.fields.length === 0) fail(`the oneof ${oneof.name} has no fields`);
      type.oneofs.push(oneof);
    }
    for (const range of record.extensionRanges) this.site("ExtensionRange", range, file, scope, site);
    checkMessage(file, record);
    this.later("features", () => {
      if (standardOption(site, "map_entry") === true && !record.mapEntry)
        site.fail("map_entry cannot be set by hand: use map<K, V>");
      if (standardOption(site, "message_set_wire_format") === true) Object.assign(type, { messageSet: true });
    });
    if (!record.mapEntry) this.types.push(type);
    if (!this.library && !record.mapEntry) this.messages.push(type);
    return site;
  }

  private field(
    record: FieldRecord,
    parent: Site,
    scope: string,
    extension: boolean,
  ): [Mutable<ProtobufField>, Site] {
    const { number } = record;
    const name = extension ? `[${qualify(scope, record.name)}]` : record.name;
    const members: Mutable<Omit<ProtobufField, keyof LinkedDeclaration>> = {
      name,
      jsonName: extension ? name : (record.jsonName ?? camelCase(name)),
      number,
      slot: `f${number}`,
      type: record.scalar ?? "message",
      enumType: undefined,
      messageType: undefined,
      cardinality: record.label === "repeated" ? "list" : "single",
      mapKey: undefined,
      hasPresence: false,
      required: false,
      packed: false,
      delimited: false,
      defaultValue: undefined,
      oneof: undefined,
    };
    const [field, site] = this.define("Field", record, parent, scope, members, (field) =>
      extension ? { kind: "extension", field } : { kind: "member" },
    );
    checkFieldNumber(site.file, record);
    if (!record.scalar) this.later("types", () => this.resolveType(field, record, site));
    this.later("features", () => applyFeatures(field, record, site));
    return [field, site];
  }

  private resolveType(field: Mutable<ProtobufField>, record: FieldRecord, site: Site): void {
    const found = this.symbols.resolve(record.typeName, ["message", "enum"], site);
    this.note(record, { type: found.type });
    if (found.kind === "enum") {
      field.type = "enum";
      field.enumType = found.type;
      return;
    }
    field.messageType = found.type;
    this.itemTypes.set(field, found.type);
    if (!found.record.mapEntry) return;
    this.later("maps", () => {
      const [key, value] = found.fields;
      const wellFormed =
        found.record.fields.length === 2 &&
        found.record.fields.every(({ number, label }, index) => number === index + 1 && label !== "repeated");
      if (field.cardinality !== "list" || !wellFormed)
        site.fail(`${field.name} does not use ${found.type.fullName} as a map`);
      if (NOT_MAP_KEYS.includes(key.type))
        site.fail(`the key of the map ${field.name} must be an integer, a bool or a string`);
      const { type, enumType, messageType } = value;
      Object.assign(field, { cardinality: "map", mapKey: key.type, type, enumType, messageType });
    });
  }

  private extension(record: FieldRecord, parent: Site, scope: string): void {
    const [field, site] = this.field(record, parent, scope, true);
    const { number, fullName } = field;
    if (record.label === "required") site.fail(`the extension ${fullName} cannot be required`);
    this.later("types", () => {
      const target = this.symbols.resolve(record.extendee ?? "", ["message"], site);
      if (!target.record.extensionRanges.some(({ from, to }) => from <= number && number <= to)) {
        site.fail(`${target.type.fullName} has no extension range that holds ${number}`);
      }
      this.note(record, { extendee: target.type });
      const taken = this.extended.get(target) ?? new Map<number, ProtobufField>();
      const conflicting = taken.get(number);
      if (conflicting)
        site.fail(`${fullName} has the number ${number}, which ${conflicting.fullName} already has`);
      this.extended.set(target, taken.set(number, field));
      target.fields.push(field);
    });
  }

  private enumeration(record: EnumRecord, parent: Site, scope: string): void {
    const values = record.values.map(({ name, number }) => ({ name, number }));
    const members: Mutable<Omit<EnumType, keyof LinkedDeclaration>> = { values, closed: false };
    const [type, site] = this.define("Enum", record, parent, scope, members, (type) => ({
      kind: "enum",
      type,
    }));
    this.types.push(type);
    // An enum's values are named beside it, not inside it.
    for (const value of record.values) this.define("EnumValue", value, site, scope, {});
    this.later("features", () => {
      type.closed = feature(site, "enum_type") === "CLOSED";
      checkEnum(site.file, record, type.closed, standardOption(site, "allow_alias") === true);
    });
  }

  private service(record: ServiceRecord, parent: Site): void {
    const methods: Method[] = [];
    const members = { kind: "protobuf", methods, isBundled: isBundled(parent.file) } as const;
    const [service, serviceSite] = this.define("Service", record, parent, parent.scope, members, () => ({
      kind: "service",
    }));
    for (const declared of record.methods) {
      const { name, clientStreaming, serverStreaming } = declared;
      const [method, site] = this.define("Method", declared, serviceSite, service.fullName, {
        name,
        clientStreaming,
        serverStreaming,
        lostOptions: parent.file.lostOptions,
      });
      this.later("types", () => {
        const [input, output] = [declared.input, declared.output].map(
          (type) => this.symbols.resolve(type, ["message"], site).type,
        );
        methods.push(Object.assign(method, { input, output }));
      });
      this.later("features", () => {
        if (standardOption(site, "idempotency_level") === NO_SIDE_EFFECTS)
          Object.assign(method, { hasNoSideEffects: true });
      });
    }
    if (!this.library || service.isBundled) this.services.push(service);
  }
}
