/** One scalar on the wire, without its tag. */
import type { Long, Reader, Writer } from "protobufjs";
import type { ProtobufField, Scalar, ScalarType } from "../model.js";

export const VARINT = 0;
export const FIXED_64 = 1;
export const LENGTH = 2;
export const START_GROUP = 3;
export const END_GROUP = 4;
export const FIXED_32 = 5;

/** The wire type of one element, which is not that of a packed list. */
export function wireTypeOf(type: ProtobufField["type"], delimited = false): number {
  switch (type) {
    case "message":
      return delimited ? START_GROUP : LENGTH;
    case "string":
    case "bytes":
      return LENGTH;
    case "double":
    case "fixed64":
    case "sfixed64":
      return FIXED_64;
    case "float":
    case "fixed32":
    case "sfixed32":
      return FIXED_32;
    default:
      return VARINT;
  }
}

export function writeTag(writer: Writer, number: number, wireType: number): Writer {
  return writer.uint32(number * 8 + wireType);
}

/** Each bigint is an allocation many times the size of a one-byte varint, so those are shared. */
const ONE_BYTE_INTEGERS = Array.from({ length: 128 }, (_, value) => BigInt(value));

function fromLong({ low, high, unsigned }: Long): bigint {
  if (high === 0) return low >>> 7 === 0 ? ONE_BYTE_INTEGERS[low] : BigInt(low >>> 0);
  return (BigInt(unsigned ? high >>> 0 : high) << 32n) | BigInt(low >>> 0);
}

/** protobufjs does not take a bigint, and a number would round. */
function toLong(value: bigint): Long {
  return {
    low: Number(BigInt.asIntN(32, value)),
    high: Number(BigInt.asIntN(32, value >> 32n)),
    unsigned: false,
  };
}

/** Everything but text and bytes, which need the decoder's own checks. */
export function readNumeric(reader: Reader, type: Exclude<ScalarType, "string" | "bytes"> | "enum"): Scalar {
  switch (type) {
    case "enum":
      return reader.int32();
    case "int64":
    case "uint64":
    case "sint64":
    case "fixed64":
    case "sfixed64":
      return fromLong(reader[type]());
    default:
      return reader[type]();
  }
}

export function writeScalar(writer: Writer, type: ScalarType | "enum", value: Scalar): Writer {
  switch (type) {
    case "enum":
      return writer.int32(value as number);
    case "string":
      return writer.string(value as string);
    case "bytes":
      return writer.bytes(value as Uint8Array);
    case "bool":
      return writer.bool(value as boolean);
    case "int64":
    case "uint64":
    case "sint64":
    case "fixed64":
    case "sfixed64":
      return writer[type](toLong(value as bigint));
    default:
      return writer[type](value as number);
  }
}
