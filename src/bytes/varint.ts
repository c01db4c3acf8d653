/** Base 128 varints, as protobuf, Avro, Thrift and Snappy write them: seven bits a byte, lowest first. */

export const MAX_VARINT_BYTES = 10;

export interface ByteSource {
  /** Returns the next byte, or throws if there is none. */
  uint8(): number;
}

export const isLastVarintByte = (byte: number): boolean => byte < 0x80;

/** A number if it has up to seven bytes, and otherwise a bigint. Undefined if it has more than ten. */
export function readVarint(source: ByteSource): number | bigint | undefined {
  let low = 0;
  for (let scale = 1; scale < 2 ** 49; scale *= 128) {
    const byte = source.uint8();
    low += (byte & 0x7f) * scale;
    if (byte < 0x80) return low;
  }
  let value = BigInt(low);
  for (let shift = 49n; shift < 7 * MAX_VARINT_BYTES; shift += 7n) {
    const byte = source.uint8();
    value |= BigInt(byte & 0x7f) << shift;
    if (byte < 0x80) return value;
  }
  return undefined;
}

/** Reads a varint that arrived byte by byte. Past 53 bits the result is rounded, so it serves only as a length. */
export function varintOf(bytes: readonly number[]): number {
  let at = 0;
  return Number(readVarint({ uint8: () => bytes[at++] }));
}

/** Writes a value that is not negative, and returns the position after it. A number must fit 32 bits. */
export function writeVarint(bytes: Uint8Array, start: number, value: number | bigint): number {
  let at = start;
  if (typeof value === "number") {
    let rest = value;
    for (; rest > 0x7f; rest >>>= 7) bytes[at++] = rest | 0x80;
    bytes[at] = rest;
  } else {
    let rest = value;
    for (; rest > 0x7fn; rest >>= 7n) bytes[at++] = Number(rest & 0x7fn) | 0x80;
    bytes[at] = Number(rest);
  }
  return at + 1;
}

/** Zigzag encoding counts 0, -1, 1, -2 and so on, so that small negative numbers stay short. */
export function toZigzag(value: number | bigint): number | bigint {
  if (typeof value === "number" && (value | 0) === value) return ((value << 1) ^ (value >> 31)) >>> 0;
  return (BigInt(value) << 1n) ^ (BigInt(value) >> 63n);
}

export function fromZigzag(value: number): number;
export function fromZigzag(value: bigint): bigint;
export function fromZigzag(value: number | bigint): number | bigint;
export function fromZigzag(value: number | bigint): number | bigint {
  if (typeof value === "bigint") return (value >> 1n) ^ -(value & 1n);
  return value % 2 === 0 ? value / 2 : -(value + 1) / 2;
}
