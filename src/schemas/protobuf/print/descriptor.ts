/** Writes a linked file as a FileDescriptorProto; the numbers here are the field numbers of descriptor.proto. */
import type { OptionItem, OptionTree } from "../load/options.js";
import type { LinkedPool } from "../load/pool.js";
import {
  camelCase,
  type Declaration,
  type EnumRecord,
  type FieldRecord,
  type FileRecord,
  MAX_FIELD_NUMBER,
  type MessageRecord,
  type MethodRecord,
  type ServiceRecord,
} from "../load/records.js";
import {
  type Message,
  type MessageType,
  type Method,
  type ProtobufField,
  type Scalar,
  TYPE_NUMBERS,
} from "../model.js";
import { encodeMessage } from "../wire/encode.js";
import { encodeFields } from "../wire/raw-message.js";
import { formatConstant } from "./constants.js";

const LABELS = { optional: 1, required: 2, repeated: 3 };
const EDITIONS = { 2023: 1000, 2024: 1001 };
const MAP_ENTRY_OPTIONS = encodeFields({ 7: true });

/** A map is written as the list of entries that it is on the wire. */
function encodeOptions(tree: OptionTree, pool: LinkedPool): Uint8Array {
  const parts = [...tree]
    .sort(([left], [right]) => left.number - right.number)
    .flatMap(([field, items]) => {
      const holder = (changes: Partial<ProtobufField>): MessageType => ({
        ...field,
        fields: [{ ...field, ...changes }],
        oneofs: [],
        pool,
      });
      if (!(items[0] instanceof Map))
        return encodeMessage(holder({}), {
          [field.slot]: field.cardinality === "single" ? (items[0] as Scalar) : (items as Scalar[]),
        });
      const empty: MessageType = { ...field, fields: [], oneofs: [], pool };
      const type = holder({ cardinality: "list", mapKey: undefined, type: "message", messageType: empty });
      const encoded = (item: OptionItem): Message => ({ unknown: encodeOptions(item as OptionTree, pool) });
      return encodeMessage(type, { [field.slot]: items.map(encoded) });
    });
  return Buffer.concat(parts);
}

export function defaultText(field: ProtobufField): string | undefined {
  const { defaultValue } = field;
  if (defaultValue === undefined || typeof defaultValue === "string") return defaultValue;
  const spelled = formatConstant(field, defaultValue);
  return field.type === "bytes" ? spelled.slice(1, -1) : spelled;
}

class DescriptorWriter {
  constructor(
    private readonly source: FileRecord,
    private readonly pool: LinkedPool,
    private readonly showsMethod: (method: MethodRecord) => boolean,
  ) {}

  file(source: FileRecord): Uint8Array {
    return encodeFields({
      1: source.name,
      2: source.package || undefined,
      3: source.imports.map(({ name }) => name),
      4: source.messages.map((message) => this.message(message)),
      5: source.enums.map((record) => this.enumeration(record)),
      6: source.services.map((service) => this.service(service)),
      7: source.extensions.map((field) => this.field(field)),
      8: this.options(this.source),
      10: source.imports.flatMap((record, index) => (record.public ? index : [])),
      12: source.syntax === "proto2" ? undefined : source.syntax,
      14: source.edition && EDITIONS[source.edition],
    });
  }

  private options(record: Pick<Declaration, "options">): Uint8Array | undefined {
    const tree = this.pool.linkOf(record).site.options;
    return tree && encodeOptions(tree, this.pool);
  }

  private message(record: MessageRecord): Uint8Array {
    const oneofs = record.oneofs.map((oneof) => encodeFields({ 1: oneof.name, 2: this.options(oneof) }));
    const taken = new Set([...record.fields, ...record.oneofs].map(({ name }) => name));
    const fields = record.fields.map((field) => {
      if (!this.isProto3Optional(field)) return this.field(field, field.oneofIndex);
      // An optional field stands in a oneof of its own, named as protoc does.
      let name = field.name.startsWith("_") ? field.name : `_${field.name}`;
      while (taken.has(name)) name = `X${name}`;
      taken.add(name);
      return this.field(field, oneofs.push(encodeFields({ 1: name })) - 1);
    });
    const { messageSet } = this.pool.linkOf(record).definition as MessageType;
    const end = (to: number): number => Math.min(to, messageSet ? 2 ** 31 - 2 : MAX_FIELD_NUMBER) + 1;
    return encodeFields({
      1: record.name,
      2: fields,
      3: record.messages.map((message) => this.message(message)),
      4: record.enums.map((inner) => this.enumeration(inner)),
      5: record.extensionRanges.map((range) =>
        encodeFields({ 1: range.from, 2: end(range.to), 3: this.options(range) }),
      ),
      6: record.extensions.map((field) => this.field(field)),
      7: record.mapEntry ? MAP_ENTRY_OPTIONS : this.options(record),
      8: oneofs,
      9: record.reservedNumbers.map(({ from, to }) => encodeFields({ 1: from, 2: end(to) })),
      10: record.reservedNames,
    });
  }

  private isProto3Optional({ label }: FieldRecord): boolean {
    return label === "optional" && this.source.syntax === "proto3";
  }

  private field(record: FieldRecord, oneofIndex?: number): Uint8Array {
    const { definition, type, extendee } = this.pool.linkOf(record);
    const field = definition as ProtobufField;
    const named = field.mapKey ? "message" : field.type;
    return encodeFields({
      1: record.name,
      2: extendee && `.${extendee.fullName}`,
      3: record.number,
      4: LABELS[record.label ?? "optional"],
      5: TYPE_NUMBERS[record.group ? "group" : named],
      6: type && `.${type.fullName}`,
      7: defaultText(field),
      8: this.options(record),
      9: oneofIndex,
      10: record.jsonName ?? camelCase(record.name),
      17: this.isProto3Optional(record),
    });
  }

  private enumeration(record: EnumRecord): Uint8Array {
    return encodeFields({
      1: record.name,
      2: record.values.map((value) =>
        encodeFields({ 1: value.name, 2: value.number, 3: this.options(value) }),
      ),
      3: this.options(record),
      4: record.reservedNumbers.map(({ from, to }) => encodeFields({ 1: from, 2: to })),
      5: record.reservedNames,
    });
  }

  private service(record: ServiceRecord): Uint8Array {
    const methods = record.methods.filter(this.showsMethod).map((method) => {
      const { input, output } = this.pool.linkOf(method).definition as Method;
      return encodeFields({
        1: method.name,
        2: `.${input.fullName}`,
        3: `.${output.fullName}`,
        4: this.options(method),
        5: method.clientStreaming,
        6: method.serverStreaming,
      });
    });
    return encodeFields({ 1: record.name, 2: methods, 3: this.options(record) });
  }
}

/** `shown` is the file with another name, other imports or fewer declarations. */
export function writeDescriptor(
  file: FileRecord,
  pool: LinkedPool,
  shown = file,
  showsMethod: (method: MethodRecord) => boolean = () => true,
): Uint8Array {
  return new DescriptorWriter(file, pool, showsMethod).file(shown);
}
