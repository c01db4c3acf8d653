import type { Protocol, ProtocolWriter } from "../../formats/thrift/protocol.js";
import { Float, type Value, type ValueMap } from "../../value/value.js";
import { type StructType, type ThriftType, wireTypeOf } from "./model.js";

function writeStruct(writer: ProtocolWriter, { byName }: StructType, struct: ValueMap): void {
  let lastId = 0;
  for (const { id, name, type } of byName.values()) {
    const value = struct.get(name);
    if (value === undefined) continue;
    const bool = typeof value === "boolean" ? value : undefined;
    writer.field({ id, type: wireTypeOf(type), bool }, lastId);
    if (bool === undefined) write(writer, type, value);
    lastId = id;
  }
  writer.stop();
}

function write(writer: ProtocolWriter, type: ThriftType, value: Value): void {
  if (type.kind === "struct") writeStruct(writer, type, value as ValueMap);
  else if (type.kind === "map") {
    const pairs = [...(value as Iterable<[Value, Value]>)];
    writer.container({ size: pairs.length, types: [wireTypeOf(type.key), wireTypeOf(type.value)] });
    for (const [key, member] of pairs) {
      write(writer, type.key, key);
      write(writer, type.value, member);
    }
  } else if ("item" in type) {
    writer.container({ size: (value as Value[]).length, types: [wireTypeOf(type.item)] });
    for (const item of value as Value[]) write(writer, type.item, item);
  } else if (type.kind === "enum")
    writer.integer("i32", type.numbers.get(value as string) ?? (value as number));
  else if (type.kind === "bool") writer.bool(value as boolean);
  else if (type.kind === "double") writer.double(value instanceof Float ? value.value : (value as number));
  else if (type.kind === "string") writer.binary(Buffer.from(value as string));
  else if (type.kind === "binary") writer.binary(value as Uint8Array);
  else if (type.kind === "uuid") writer.append(Buffer.from((value as string).replaceAll("-", ""), "hex"));
  else writer.integer(type.kind, value as number | bigint);
}

/** `struct` has been checked. */
export function encodeStruct(type: StructType, struct: ValueMap, protocol: Protocol): Uint8Array {
  const writer = protocol.writer();
  writeStruct(writer, type, struct);
  return writer.finish();
}
