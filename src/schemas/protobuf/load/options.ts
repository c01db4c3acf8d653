/** Gives options their types, from source or from bytes, by the definition of the options message. */
import { SourceError } from "../../../errors/index.js";
import type { MessageType, ProtobufField, Scalar } from "../model.js";
import { type Fail, readFields, readPacked, utf8Text, type WireValue } from "../wire/raw-message.js";
import { LENGTH, START_GROUP, wireTypeOf } from "../wire/scalars.js";
import { describeLiteral, scalarFromLiteral, wrapInteger } from "./literals.js";
import { type Literal, MAX_NESTING, type OptionEntry } from "./records.js";
import { failAt, type Origin, type Symbols } from "./symbols.js";

/** The fields that are set in one message. A singular one has one item, and a map's items are entries. */
export type OptionTree = Map<ProtobufField, OptionItem[]>;
export type OptionItem = Scalar | OptionTree;

/** The message type that a field's items have; for a map, that of its entries. */
export type ItemTypes = ReadonlyMap<ProtobufField, MessageType>;

/** Hears of a validation rule that its definition lacks. It throws to refuse, or returns to skip. */
export type OnUnknownRule = (problem: SourceError) => void;

const RULE_MESSAGE = /^(?:buf\.)?validate\.\w+$/;
/** Options for OpenAPI generators, which have no effect on a gateway. */
const DOCUMENTATION_MESSAGE = /^(?:grpc\.gateway\.protoc_gen_\w+|(?:gnostic\.)?openapi\.v3)\./;

function scalarFromWire({ type }: ProtobufField, value: WireValue, fail: Fail): Scalar {
  if (typeof value === "bigint") {
    if (type === "bool") return value !== 0n;
    return wrapInteger(type, type.startsWith("sint") ? (value >> 1n) ^ -(value & 1n) : value);
  }
  if (type === "string") return utf8Text(value, fail);
  if (type === "bytes") return new Uint8Array(value);
  const bytes = Buffer.from(value);
  if (type === "float") return bytes.readFloatLE();
  if (type === "double") return bytes.readDoubleLE();
  return wrapInteger(type, bytes.length === 8 ? bytes.readBigUInt64LE() : BigInt(bytes.readUInt32LE()));
}

function itemsOf(tree: OptionTree, field: ProtobufField): OptionItem[] {
  const items = tree.get(field) ?? [];
  tree.set(field, items);
  return items;
}

/** A singular message gathers all that is said about it; a repeated one starts afresh each time. */
function subtreeOf(tree: OptionTree, field: ProtobufField): OptionTree {
  const items = itemsOf(tree, field);
  if (field.cardinality !== "single" || items.length === 0) items.push(new Map());
  return items.at(-1) as OptionTree;
}

function conflictOf(tree: OptionTree, field: ProtobufField): ProtobufField | undefined {
  return field.oneof?.fields.find((other) => other !== field && tree.has(other));
}

export class OptionReader {
  constructor(
    private readonly symbols: Symbols,
    private readonly itemTypes: ItemTypes,
    private readonly origin: Origin,
    private readonly onUnknownRule?: OnUnknownRule,
  ) {}

  read(type: MessageType, options: OptionEntry[] | Uint8Array): OptionTree {
    const tree: OptionTree = new Map();
    if (Array.isArray(options)) this.assignAll(tree, type, options);
    else this.decode(tree, type, options, 0);
    return tree;
  }

  /** A schema may use rules or documentation options that are newer than the bundled definitions. */
  private unknown(type: MessageType, reason: string, line: number | undefined): undefined {
    if (this.onUnknownRule && DOCUMENTATION_MESSAGE.test(type.fullName)) return undefined;
    const problem = new SourceError(this.origin.file.path, line, `unknown option: ${reason}`);
    if (!this.onUnknownRule || !RULE_MESSAGE.test(type.fullName)) throw problem;
    this.onUnknownRule(problem);
    return undefined;
  }

  private fieldNamed(
    type: MessageType,
    { name, extension, line }: OptionEntry,
    fail: Fail,
  ): ProtobufField | undefined {
    if (extension) {
      const { field } = this.symbols.resolve(name, ["extension"], {
        ...this.origin,
        fail: (reason) => fail(`unknown option: ${reason}`),
      });
      return type.fields.includes(field)
        ? field
        : fail(`the option ${field.fullName} does not extend ${type.fullName}`);
    }
    // The text format calls a group by the name of its type.
    const isGroup = (field: ProtobufField): boolean =>
      field.name === name.toLowerCase() && field.messageType?.fullName === `${type.fullName}.${name}`;
    const field = type.fields.find((candidate) => candidate.name === name) ?? type.fields.find(isGroup);
    return field ?? this.unknown(type, `${type.fullName} has no field ${name}`, line);
  }

  /** Whether `given`, a name or a number, is a value that a rule's enum lacks, and is to be skipped. */
  private skipsValue(
    type: MessageType,
    { enumType }: ProtobufField,
    given: string | undefined,
    line: number | undefined,
  ): boolean {
    if (!enumType || given === undefined || !this.onUnknownRule || !RULE_MESSAGE.test(type.fullName))
      return false;
    if (enumType.values.some(({ name, number }) => given === name || Number(given) === number)) return false;
    this.unknown(type, `${enumType.fullName} has no value ${given}`, line);
    return true;
  }

  private assignAll(tree: OptionTree, type: MessageType, entries: readonly OptionEntry[]): void {
    for (const entry of entries) {
      const fail = failAt(this.origin.file, entry.line);
      const field = this.fieldNamed(type, entry, fail);
      if (
        !field ||
        this.skipsValue(type, field, entry.value.kind === "word" ? entry.value.text : undefined, entry.line)
      )
        continue;
      const conflicting = conflictOf(tree, field);
      if (conflicting)
        fail(
          `the options ${conflicting.fullName} and ${field.name} are in one oneof, so only one can be set`,
        );
      const { value } = entry;
      for (const item of value.kind === "list" && field.cardinality !== "single" ? value.items : [value]) {
        this.assign(tree, field, item, fail);
      }
    }
  }

  private assign(tree: OptionTree, field: ProtobufField, literal: Literal, fail: Fail): void {
    const dotted = literal.kind === "message" && literal.dotted;
    if (field.cardinality === "single" && tree.has(field) && !dotted)
      fail(`the option ${field.fullName} is set twice`);
    const itemType = this.itemTypes.get(field);
    if (!itemType) {
      itemsOf(tree, field).push(scalarFromLiteral(field, literal, fail));
      return;
    }
    if (literal.kind !== "message")
      fail(`${field.fullName} takes a message, found ${describeLiteral(literal)}`);
    if (dotted && field.cardinality !== "single")
      fail(`${field.fullName} is repeated, so each value is written whole, in braces`);
    this.assignAll(subtreeOf(tree, field), itemType, literal.entries);
  }

  private decode(tree: OptionTree, type: MessageType, bytes: Uint8Array, depth: number): void {
    const { fail, line } = this.origin;
    if (depth > MAX_NESTING) fail(`an option is nested more than ${MAX_NESTING} levels deep`);
    for (const { number, wireType, value } of readFields(bytes, fail)) {
      const field =
        type.fields.find((candidate) => candidate.number === number) ??
        this.unknown(
          type,
          `${type.fullName} has no field or loaded extension with the number ${number}`,
          line,
        );
      if (!field || this.skipsValue(type, field, typeof value === "bigint" ? String(value) : undefined, line))
        continue;
      const mismatch = (): never => fail(`the option ${field.fullName} is not encoded as its type`);
      const conflicting = conflictOf(tree, field);
      if (conflicting) tree.delete(conflicting);
      const itemType = this.itemTypes.get(field);
      if (itemType) {
        if (wireType !== LENGTH && wireType !== START_GROUP) mismatch();
        this.decode(subtreeOf(tree, field), itemType, value as Uint8Array, depth + 1);
        continue;
      }
      const packed = wireType !== wireTypeOf(field.type);
      if (packed && (wireType !== LENGTH || field.cardinality !== "list")) mismatch();
      if (field.cardinality === "single") tree.delete(field);
      for (const item of packed ? readPacked(value as Uint8Array, wireTypeOf(field.type), fail) : [value]) {
        itemsOf(tree, field).push(scalarFromWire(field, item, fail));
      }
    }
  }
}
