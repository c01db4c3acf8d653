/** An encoded message as bare numbered fields, for descriptors and their options. */

import protobuf from "protobufjs/minimal.js";
import { messageOf } from "../../../value/errors.js";
import { LENGTH, START_GROUP, VARINT } from "../wire/scalars.js";
import { type Fail, utf8Text } from "./literals.js";

/** The bits of a varint, or the bytes of anything else. */
export type WireValue = bigint | Uint8Array;

export interface WireField {
  readonly number: number;
  readonly wireType: number;
  readonly value: WireValue;
}

function readValue(reader: protobuf.Reader, wireType: number): WireValue {
  if (wireType === LENGTH) return reader.bytes();
  if (wireType === VARINT) {
    const { low, high } = reader.uint64();
    return (BigInt(high >>> 0) << 32n) | BigInt(low >>> 0);
  }
  const start = reader.pos;
  if (wireType !== START_GROUP) return reader.buf.subarray(start, reader.skipType(wireType).pos);
  for (;;) {
    const end = reader.pos;
    const innerType = reader.uint32() & 7;
    if (innerType === START_GROUP + 1) return reader.buf.subarray(start, end);
    reader.skipType(innerType);
  }
}

function readAll<T>(bytes: Uint8Array, fail: Fail, read: (reader: protobuf.Reader) => T): T[] {
  const reader = new protobuf.Reader(bytes);
  const items: T[] = [];
  try {
    while (reader.pos < reader.len) items.push(read(reader));
  } catch (error) {
    fail(`not a valid descriptor: ${messageOf(error)}`);
  }
  return items;
}

export function readFields(bytes: Uint8Array, fail: Fail): WireField[] {
  return readAll(bytes, fail, (reader) => {
    const tag = reader.uint32();
    return { number: tag >>> 3, wireType: tag & 7, value: readValue(reader, tag & 7) };
  });
}

export function readPacked(bytes: Uint8Array, wireType: number, fail: Fail): WireValue[] {
  return readAll(bytes, fail, (reader) => readValue(reader, wireType));
}

export class WireMessage {
  private readonly fields: WireField[];

  constructor(
    bytes: Uint8Array,
    readonly fail: Fail,
  ) {
    this.fields = readFields(bytes, fail);
  }

  private values(number: number): WireValue[] {
    return this.fields.filter((field) => field.number === number).map(({ value }) => value);
  }

  chunks(number: number): Uint8Array[] {
    return this.values(number).map((value) =>
      typeof value === "bigint" ? this.fail(`not a valid descriptor: field ${number} holds a number`) : value,
    );
  }

  children(number: number): WireMessage[] {
    return this.chunks(number).map((bytes) => new WireMessage(bytes, this.fail));
  }

  /** The parts of a singular message field, which merge by being joined. */
  merged(number: number): Uint8Array {
    return Buffer.concat(this.chunks(number));
  }

  texts(number: number): string[] {
    return this.chunks(number).map((bytes) => utf8Text(bytes, this.fail));
  }

  text(number: number): string {
    return this.texts(number).at(-1) ?? "";
  }

  integers(number: number): number[] {
    return this.values(number)
      .flatMap((value) => (typeof value === "bigint" ? value : readPacked(value, VARINT, this.fail)))
      .map((value) => Number(BigInt.asIntN(32, value as bigint)));
  }

  integer(number: number): number {
    return this.integers(number).at(-1) ?? 0;
  }
}
