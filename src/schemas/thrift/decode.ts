/** Reads a struct's bytes by its type. What it gives has yet to be checked, and every map is a list of pairs. */
import { asBuffer } from "../../bytes/buffers.js";
import { ByteCursor } from "../../bytes/cursor.js";
import { uuidText } from "../../bytes/packed.js";
import { decodeUtf8 } from "../../bytes/text.js";
import {
  CorruptData,
  IssueError,
  malformedAtOffset,
  PolywireError,
  pointer,
  validationFailed,
} from "../../errors/index.js";
import { Budget } from "../../formats/budget.js";
import {
  type Protocol,
  type ProtocolReader,
  UUID_BYTES,
  type WireType,
} from "../../formats/thrift/protocol.js";
import { Skipper } from "../../formats/thrift/skipper.js";
import { atKey } from "../../value/paths.js";
import { float, type Value, type ValueMap } from "../../value/value.js";
import { NO_KNOWN_FIELD, noteDropped } from "../dropped-fields.js";
import type { SchemaContext } from "../schema.js";
import { type StructType, type ThriftType, wireTypeOf } from "./model.js";

function requireType(type: ThriftType, found: WireType): void {
  if (wireTypeOf(type) !== found)
    throw new IssueError(`the schema says ${type.kind}, and the bytes hold the Thrift type ${found}`);
}

class Decoder {
  private readonly budget: Budget;
  /** The way to the value that is being read, with `*` for any item. */
  private readonly path: string[] = [];

  constructor(
    private readonly reader: ProtocolReader,
    private readonly context: SchemaContext,
    /** The length of the path to the body, which in a method's result is one of the fields. */
    private readonly bodyDepth: number,
  ) {
    this.budget = new Budget(context.limits);
  }

  value(type: ThriftType): Value {
    const { reader } = this;
    switch (type.kind) {
      case "bool":
        return reader.bool();
      case "double":
        return float(reader.double());
      case "string":
        return this.text();
      case "binary":
        this.budget.count();
        return Buffer.from(reader.binary());
      case "uuid":
        return uuidText(reader.cursor.take(UUID_BYTES));
      case "list":
      case "set":
        return this.container(type.kind, [type.item]);
      case "map":
        return this.container("map", [type.key, type.value]);
      case "struct":
        return this.struct(type);
      default:
        return reader.integer(type.kind === "enum" ? "i32" : type.kind);
    }
  }

  private text(): string {
    const bytes = this.reader.binary();
    const text = decodeUtf8(bytes, 0, bytes.length);
    if (text === undefined) throw new CorruptData("a string is not valid UTF-8; declare the field as binary");
    return text;
  }

  private container(kind: "list" | "set" | "map", declared: readonly ThriftType[]): Value[] {
    const { size, types } = this.reader.container(kind);
    const { bytes, at } = this.reader.cursor;
    if (size * types.length > bytes.length - at)
      throw new CorruptData(`a ${kind} declares ${size} items, and ${bytes.length - at} bytes are left`);
    for (const [index, found] of types.entries()) requireType(declared[index], found);
    const items: Value[] = [];
    this.budget.enter();
    this.path.push("*");
    while (items.length < size) {
      this.budget.item();
      if (kind === "map") this.budget.count();
      items.push(
        atKey(items.length, () =>
          kind === "map" ? declared.map((type) => this.value(type)) : this.value(declared[0]),
        ),
      );
    }
    this.path.pop();
    this.budget.leave();
    return items;
  }

  private struct({ name, byId }: StructType): ValueMap {
    const { reader, context, path } = this;
    const struct: ValueMap = new Map();
    let hasLost = false;
    this.budget.enter();
    for (let header = reader.field(0); header; header = reader.field(header.id)) {
      const { id, type, bool } = header;
      const field = byId.get(id);
      this.budget.item();
      if (field) {
        atKey(field.name, () => {
          if (struct.has(field.name)) throw new CorruptData("the field comes twice");
          requireType(field.type, type);
          path.push(field.name);
          struct.set(field.name, bool ?? this.value(field.type));
          path.pop();
        });
      } else if (context.options.unknownFields === "reject")
        throw new IssueError(`${name} has no field with the id ${id}; unknownFields=ignore skips it`);
      else {
        if (bool === undefined) new Skipper(type, context.limits).run(reader);
        hasLost = context.losesUnknownFields === true;
        if (hasLost) noteDropped(pointer([...path.slice(this.bodyDepth), id]));
      }
    }
    if (hasLost && struct.size === 0 && byId.size > 0 && path.length === this.bodyDepth)
      throw new IssueError(NO_KNOWN_FIELD);
    this.budget.leave();
    return struct;
  }
}

export function decodeStruct(
  type: StructType,
  bytes: Uint8Array,
  protocol: Protocol,
  context: SchemaContext,
  bodyDepth = 0,
): Value {
  const cursor = new ByteCursor(asBuffer(bytes));
  try {
    const value = new Decoder(protocol.reader(cursor), context, bodyDepth).value(type);
    if (cursor.at < bytes.length) throw new CorruptData("bytes follow the end of the struct");
    return value;
  } catch (error) {
    if (cursor.at > bytes.length && !(error instanceof PolywireError))
      throw malformedAtOffset("Thrift", bytes.length, "the body ends early");
    if (!(error instanceof IssueError)) throw error;
    const path = pointer(error.path);
    if (!(error instanceof CorruptData))
      throw validationFailed(type.name, [{ path, message: error.message }]);
    throw malformedAtOffset("Thrift", cursor.at, path ? `${error.message}, at ${path}` : error.message);
  }
}
