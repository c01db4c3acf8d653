/**
 * Reads encoded FileDescriptorProtos; the numbers here are the field numbers of descriptor.proto.
 * protobufjs's `Root.fromDescriptor` is not used, as it drops custom options and lines.
 */
import { quote } from "../../../errors/index.js";
import { SCALAR_TYPES, TYPE_NUMBERS } from "../model.js";
import { type Fail, utf8Text, WireMessage } from "../wire/raw-message.js";
import { unescapeString } from "./literals.js";
import {
  type Declaration,
  type EnumRecord,
  type FieldRecord,
  type FileRecord,
  type Literal,
  MAX_NESTING,
  MAX_WORD_LENGTH,
  type MessageRecord,
  type NumberRange,
  type ServiceRecord,
  type Syntax,
  tidyComment,
} from "./records.js";
import { failAt } from "./symbols.js";

type Place = Pick<Declaration, "line" | "comment">;

const EDITIONS = new Map<number, Syntax>([
  [998, "proto2"],
  [999, "proto3"],
  [1000, "editions"],
  [1001, "editions"],
]);

function syntaxOf(file: WireMessage): Syntax {
  const name = file.text(12) || "proto2";
  if (name === "proto2" || name === "proto3") return name;
  if (name !== "editions") return file.fail(`syntax ${quote(name)} is not supported`);
  return EDITIONS.get(file.integer(14)) ?? file.fail("only editions 2023 and 2024 are supported");
}

function defaultOf(field: WireMessage, scalar: FieldRecord["scalar"]): Literal | undefined {
  const bytes = field.chunks(7).at(-1);
  if (bytes === undefined) return undefined;
  if (scalar === "string") return { kind: "string", bytes };
  const text = utf8Text(bytes, field.fail);
  if (scalar === "bytes") return { kind: "string", bytes: unescapeString(text, field.fail) };
  return { kind: "word", text: boundedWord(text, field.fail) };
}

function boundedWord(word: string, fail: Fail): string {
  return word.length > MAX_WORD_LENGTH
    ? fail(`${quote(word)} is longer than ${MAX_WORD_LENGTH} characters`)
    : word;
}

function identifier(name: string, fail: Fail): string {
  return /^[A-Za-z_]\w*$/.test(name) ? boundedWord(name, fail) : fail(`${quote(name)} is not a valid name`);
}

/** A message's ranges leave out their end, and an enum's include it. */
function rangeOf(range: WireMessage, pastEnd: number): NumberRange {
  return { from: range.integer(1), to: range.integer(2) - pastEnd };
}

class DescriptorReader {
  /** By source path: the field numbers and indexes that lead to a declaration, each after a comma. */
  private readonly locations = new Map<string, WireMessage>();
  private readonly syntax: Syntax;

  constructor(private readonly root: WireMessage) {
    this.syntax = syntaxOf(root);
    for (const location of new WireMessage(root.merged(9), root.fail).children(1)) {
      this.locations.set(`,${location.integers(1).join()}`, location);
    }
  }

  file(name: string, path: string): FileRecord {
    const { root, syntax } = this;
    const publicImports = new Set(root.integers(10));
    const packageName = boundedWord(root.text(2), root.fail);
    for (const part of packageName === "" ? [] : packageName.split(".")) identifier(part, root.fail);
    return {
      name,
      path,
      syntax,
      edition: syntax !== "editions" ? undefined : root.integer(14) === 1000 ? "2023" : "2024",
      compiled: true,
      package: packageName,
      options: root.merged(8),
      imports: [...root.texts(3), ...root.texts(15)].map((name, index) => ({
        name,
        public: publicImports.has(index),
        line: this.place(`,3,${index}`).line,
      })),
      messages: this.each(root, "", 4, (message, at) => this.message(message, at, 1)),
      enums: this.each(root, "", 5, this.enumeration),
      services: this.each(root, "", 6, this.service),
      extensions: this.each(root, "", 7, this.field),
    };
  }

  private place(at: string): Place {
    const location = this.locations.get(at);
    return location
      ? { line: (location.integers(2)[0] ?? 0) + 1, comment: tidyComment(location.text(3)) }
      : {};
  }

  private each<T>(
    parent: WireMessage,
    at: string,
    number: number,
    read: (child: WireMessage, at: string) => T,
  ): T[] {
    return parent.children(number).map((child, index) => read.call(this, child, `${at},${number},${index}`));
  }

  private declaration(wire: WireMessage, at: string, optionsNumber: number): Declaration {
    return {
      ...this.place(at),
      name: identifier(wire.text(1), wire.fail),
      options: wire.merged(optionsNumber),
    };
  }

  private message(wire: WireMessage, at: string, depth: number): MessageRecord {
    if (depth > MAX_NESTING) wire.fail(`nested more than ${MAX_NESTING} levels deep`);
    // protobufjs lists extensions among the fields, and again in the message that they extend.
    const fields = this.each(wire, at, 2, (field, inner) =>
      field.text(2) === "" && !field.text(1).startsWith(".") ? [this.field(field, inner)] : [],
    ).flat();
    // The oneofs that stand for proto3 `optional` come last, and no field record points at them.
    const used = fields.reduce((count, { oneofIndex = -1 }) => Math.max(count, oneofIndex + 1), 0);
    return {
      ...this.declaration(wire, at, 7),
      fields,
      messages: this.each(wire, at, 3, (message, inner) => this.message(message, inner, depth + 1)),
      enums: this.each(wire, at, 4, this.enumeration),
      extensionRanges: wire.children(5).map((range) => ({ ...rangeOf(range, 1), options: range.merged(3) })),
      extensions: this.each(wire, at, 6, this.field),
      oneofs: this.each(wire, at, 8, (oneof, inner) => this.declaration(oneof, inner, 2)).slice(0, used),
      reservedNumbers: wire.children(9).map((range) => rangeOf(range, 1)),
      reservedNames: wire.texts(10),
      mapEntry: new WireMessage(wire.merged(7), wire.fail).integer(7) !== 0,
    };
  }

  private field(wire: WireMessage, at: string): FieldRecord {
    const type = wire.integer(5);
    const scalar = SCALAR_TYPES.find((name) => TYPE_NUMBERS[name] === type);
    const optional = wire.integer(17) !== 0;
    const label = wire.integer(4);
    return {
      ...this.declaration(wire, at, 8),
      number: wire.integer(3),
      label: label === 3 ? "repeated" : label === 2 ? "required" : optional ? "optional" : undefined,
      scalar,
      typeName: boundedWord(wire.text(6), wire.fail),
      group: type === TYPE_NUMBERS.group,
      jsonName: wire.texts(10).at(-1),
      defaultValue: defaultOf(wire, scalar),
      oneofIndex: optional ? undefined : wire.integers(9).at(-1),
      extendee: boundedWord(wire.text(2), wire.fail) || undefined,
    };
  }

  private enumeration(wire: WireMessage, at: string): EnumRecord {
    return {
      ...this.declaration(wire, at, 3),
      values: this.each(wire, at, 2, (value, inner) => ({
        ...this.declaration(value, inner, 3),
        number: value.integer(2),
      })),
      reservedNumbers: wire.children(4).map((range) => rangeOf(range, 0)),
      reservedNames: wire.texts(5),
    };
  }

  private service(wire: WireMessage, at: string): ServiceRecord {
    return {
      ...this.declaration(wire, at, 3),
      methods: this.each(wire, at, 2, (method, inner) => ({
        ...this.declaration(method, inner, 4),
        input: boundedWord(method.text(2), wire.fail),
        output: boundedWord(method.text(3), wire.fail),
        clientStreaming: method.integer(5) !== 0,
        serverStreaming: method.integer(6) !== 0,
      })),
    };
  }
}

/** The encoded files of a FileDescriptorSet. */
export function splitDescriptorSet(bytes: Uint8Array, origin: string): Uint8Array[] {
  const set = new WireMessage(bytes, failAt({ path: origin }));
  const files = set.chunks(1);
  return files.length > 0 ? files : set.fail("not a descriptor set: it holds no files");
}

export function readDescriptor(bytes: Uint8Array, origin: string): FileRecord {
  const name = new WireMessage(bytes, failAt({ path: origin })).text(1);
  if (!/^[^\p{Cc}]{1,1024}$/u.test(name))
    failAt({ path: origin })("not a valid descriptor: a file has no usable name");
  return readNamedDescriptor(bytes, name, `${origin}(${name})`);
}

/** Reads a file that goes by another name than the one inside it. */
export function readNamedDescriptor(bytes: Uint8Array, name: string, path: string): FileRecord {
  return new DescriptorReader(new WireMessage(bytes, failAt({ path }))).file(name, path);
}
