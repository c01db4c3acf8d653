/** Prints a linked file as .proto source. Declarations keep their order, which Confluent's framing counts on. */
import type { OptionItem, OptionTree } from "../load/options.js";
import type { LinkedPool } from "../load/pool.js";
import {
  type Container,
  camelCase,
  type Declaration,
  type EnumRecord,
  type FieldRecord,
  type FileRecord,
  MAX_FIELD_NUMBER,
  type MessageRecord,
  type NumberRange,
  type Reservations,
  type ServiceRecord,
} from "../load/records.js";
import type { Method, ProtobufField } from "../model.js";
import { formatConstant, quoteString } from "./constants.js";

type Lines = string[];

function block(head: string, body: Lines): Lines {
  return body.length === 0 ? [`${head} {}`] : [`${head} {`, ...body.map((line) => `  ${line}`), "}"];
}

function itemsInOrder(tree: OptionTree): [ProtobufField, OptionItem][] {
  return [...tree]
    .sort(([left], [right]) => left.number - right.number)
    .flatMap(([field, items]) => items.map((item): [ProtobufField, OptionItem] => [field, item]));
}

function spellItem(field: ProtobufField, item: OptionItem): string {
  if (!(item instanceof Map)) return formatConstant(field, item);
  return `{${itemsInOrder(item)
    .map(([inner, value]) => ` ${inner.name}: ${spellItem(inner, value)}`)
    .join("")} }`;
}

function spellRange({ from, to }: NumberRange, last: number): string {
  return from === to ? String(from) : `${from} to ${to >= last ? "max" : to}`;
}

class SourceWriter {
  constructor(
    private readonly source: FileRecord,
    private readonly pool: LinkedPool,
  ) {}

  file(): string {
    const { source } = this;
    const sections = [
      [source.edition ? `edition = "${source.edition}";` : `syntax = "${source.syntax}";`],
      source.package === "" ? [] : [`package ${source.package};`],
      source.imports.map((record) => `import ${record.public ? "public " : ""}${quoteString(record.name)};`),
      this.optionLines(source),
      ...this.contents(source, []),
      ...source.services.map((service) => this.service(service)),
    ];
    return sections.flatMap((lines) => (lines.length === 0 ? [] : `${lines.join("\n")}\n`)).join("\n");
  }

  private options(record: Pick<Declaration, "options">): string[] {
    return itemsInOrder(this.pool.linkOf(record).site.options ?? new Map()).map(([field, item]) => {
      const name = field.name.startsWith("[") ? `(.${field.fullName})` : field.name;
      return `${name} = ${spellItem(field, item)}`;
    });
  }

  private optionLines(record: Declaration): Lines {
    return this.options(record).map((option) => `option ${option};`);
  }

  private brackets(record: Pick<Declaration, "options">, first: string[] = []): string {
    const options = [...first, ...this.options(record)];
    return options.length === 0 ? "" : ` [${options.join(", ")}]`;
  }

  /** A map or a group declares a message where it stands, so the plain ones are set in between. */
  private contents(
    container: Container,
    fields: readonly FieldRecord[],
    oneofs: readonly Declaration[] = [],
  ): Lines[] {
    const { messages, extensions } = container;
    const positions = new Map(
      messages.map((message, index) => [this.pool.linkOf(message).definition, index]),
    );
    const positionOf = (field: FieldRecord): number => {
      const index = positions.get(this.pool.linkOf(field).type) ?? -1;
      return field.group || messages[index]?.mapEntry ? index : -1;
    };
    const implied = new Set([...fields, ...extensions].map(positionOf));
    const parts: Lines[] = [];
    let next = 0;
    const declareUpTo = (end: number): void => {
      for (; next < end; next++)
        if (!implied.has(next))
          parts.push(block(`message ${messages[next].name}`, this.body(messages[next])));
    };
    const print = (field: FieldRecord): Lines => {
      declareUpTo(positionOf(field));
      return this.field(field, messages[positionOf(field)]);
    };
    const members = oneofs.map((): FieldRecord[] => []);
    for (const field of fields) members[field.oneofIndex ?? -1]?.push(field);
    for (const field of fields) {
      const index = field.oneofIndex;
      if (index === undefined) parts.push(print(field));
      else if (members[index][0] === field)
        parts.push(
          block(`oneof ${oneofs[index].name}`, [
            ...this.optionLines(oneofs[index]),
            ...members[index].flatMap(print),
          ]),
        );
    }
    for (const field of extensions)
      parts.push(block(`extend .${this.pool.linkOf(field).extendee?.fullName}`, print(field)));
    declareUpTo(messages.length);
    return [...parts, ...container.enums.map((record) => this.enumeration(record))];
  }

  private body(record: MessageRecord): Lines {
    return [
      ...this.optionLines(record),
      ...this.contents(record, record.fields, record.oneofs).flat(),
      ...record.extensionRanges.map(
        (range) => `extensions ${spellRange(range, MAX_FIELD_NUMBER)}${this.brackets(range)};`,
      ),
      ...this.reservations(record, MAX_FIELD_NUMBER),
    ];
  }

  private typeName(record: FieldRecord): string {
    return record.scalar ?? `.${this.pool.linkOf(record).type?.fullName}`;
  }

  private field(record: FieldRecord, implied: MessageRecord | undefined): Lines {
    const field = this.pool.linkOf(record).definition as ProtobufField;
    const { jsonName = camelCase(record.name) } = record;
    const tail = `= ${record.number}${this.brackets(record, [
      ...(field.defaultValue === undefined ? [] : [`default = ${formatConstant(field, field.defaultValue)}`]),
      ...(jsonName === camelCase(record.name) ? [] : [`json_name = ${quoteString(jsonName)}`]),
    ])}`;
    if (implied?.mapEntry)
      return [`map<${implied.fields.map((part) => this.typeName(part)).join(", ")}> ${record.name} ${tail};`];
    const needsLabel = this.source.syntax === "proto2" && record.oneofIndex === undefined;
    const label = record.label ? `${record.label} ` : needsLabel ? "optional " : "";
    if (implied) return block(`${label}group ${implied.name} ${tail}`, this.body(implied));
    return [`${label}${this.typeName(record)} ${record.name} ${tail};`];
  }

  private reservations({ reservedNumbers, reservedNames }: Reservations, last: number): Lines {
    const bare = (name: string): boolean => this.source.syntax === "editions" && /^[A-Za-z_]\w*$/.test(name);
    return [
      reservedNumbers.map((range) => spellRange(range, last)),
      reservedNames.map((name) => (bare(name) ? name : quoteString(name))),
    ].flatMap((items) => (items.length === 0 ? [] : `reserved ${items.join(", ")};`));
  }

  private enumeration(record: EnumRecord): Lines {
    return block(`enum ${record.name}`, [
      ...this.optionLines(record),
      ...record.values.map((value) => `${value.name} = ${value.number}${this.brackets(value)};`),
      ...this.reservations(record, 2 ** 31 - 1),
    ]);
  }

  private service(record: ServiceRecord): Lines {
    const methods = record.methods.flatMap((method) => {
      const { input, output } = this.pool.linkOf(method).definition as Method;
      const [takes, gives] = [method.clientStreaming, method.serverStreaming].map((many) =>
        many ? "stream " : "",
      );
      const head = `rpc ${method.name}(${takes}.${input.fullName}) returns (${gives}.${output.fullName})`;
      const options = this.optionLines(method);
      return options.length === 0 ? `${head};` : block(head, options);
    });
    return block(`service ${record.name}`, [...this.optionLines(record), ...methods]);
  }
}

export function writeSource(file: FileRecord, pool: LinkedPool): string {
  return new SourceWriter(file, pool).file();
}
