/** An encoded message as bare numbered fields, for descriptors and their options. */
import { isUtf8 } from "node:buffer";
import protobuf from "protobufjs/minimal.js";
import { PolywireError } from "../../../errors/index.js";
import { DEFAULT_LIMITS } from "../../../value/limits.js";
import { Cursor } from "./cursor.js";
import { LENGTH, START_GROUP, VARINT } from "./scalars.js";

/** The bits of a varint, or the bytes of anything else. */
export type WireValue = bigint | Uint8Array;

export interface WireField {
  readonly number: number;
  readonly wireType: number;
  readonly value: WireValue;
}

function readValue(cursor: Cursor, tag: number): WireValue {
  const { reader, bytes } = cursor;
  const wireType = tag & 7;
  if (wireType === LENGTH || wireType === VARINT)
    return cursor.scalar(wireType === LENGTH ? "bytes" : "uint64") as WireValue;
  const start = reader.pos;
  cursor.skip(tag, 0);
  // A group's content stops where its end tag begins.
  return bytes.subarray(start, wireType === START_GROUP ? cursor.fieldStart : reader.pos);
}

function readAll<Item>(bytes: Uint8Array, fail: Fail, read: (cursor: Cursor) => Item): Item[] {
  const cursor = new Cursor(bytes, DEFAULT_LIMITS);
  const items: Item[] = [];
  try {
    cursor.guard(() => {
      while (!cursor.atEnd) items.push(read(cursor));
    });
  } catch (error) {
    if (!(error instanceof PolywireError)) throw error;
    fail(`not a valid descriptor: ${error.message}`);
  }
  return items;
}

export function readFields(bytes: Uint8Array, fail: Fail): WireField[] {
  return readAll(bytes, fail, (cursor) => {
    const tag = cursor.nextTag();
    return { number: tag >>> 3, wireType: tag & 7, value: readValue(cursor, tag) };
  });
}

export function readPacked(bytes: Uint8Array, wireType: number, fail: Fail): WireValue[] {
  return readAll(bytes, fail, (cursor) => readValue(cursor, wireType));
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

export type Fail = (reason: string) => never;

export function utf8Text(bytes: Uint8Array, fail: Fail): string {
  return isUtf8(bytes) ? Buffer.from(bytes).toString() : fail("a string is not valid UTF-8");
}

type Member = string | number | boolean | Uint8Array | undefined;

/** Writes in order of number, and leaves out what is undefined or false. */
export function encodeFields(members: Readonly<Record<number, Member | readonly Member[]>>): Uint8Array {
  const writer = new protobuf.Writer();
  for (const [number, member] of Object.entries(members)) {
    const tag = Number(number) << 3;
    for (const item of [member].flat()) {
      if (typeof item === "string") writer.uint32(tag | 2).string(item);
      else if (item instanceof Uint8Array) writer.uint32(tag | 2).bytes(item);
      else if (item !== undefined && item !== false) writer.uint32(tag).int32(Number(item));
    }
  }
  return writer.finish();
}
