/** What msgpackr and MessagePack-CSharp add to the format. */
import { lz4Block } from "../../bytes/compression/lz4.js";
import { CorruptData, malformedAtOffset, type PolywireError, tooLarge } from "../../errors/index.js";
import { countSteps } from "../../util/inline-work.js";
import type { Limits } from "../../value/limits.js";
import { atKey } from "../../value/paths.js";
import { Tagged, type Value, type ValueMap } from "../../value/value.js";
import { EXTENSION, FIRST_RECORD_ID } from "./extensions.js";
import { MsgpackReader } from "./reader.js";

const [FIXEXT_1, FIXEXT_2] = [0xd4, 0xd5];

const UNDEFINED = new Tagged("msgpack", EXTENSION.undefined, new Uint8Array(1));

/** A record is its values alone. The first of its kind lists the keys, and gives them an id that was an integer until then. */
export class MsgpackrReader extends MsgpackReader {
  private readonly records = new Map<number, string[]>();
  private keyBytes = 0;

  override item(): Value {
    const value = super.item();
    return value === UNDEFINED ? null : value;
  }

  protected override value(): Value {
    const { bytes, offset } = this;
    const keys = this.records.get(bytes[offset]);
    if (keys) {
      this.offset++;
      return this.record(keys);
    }
    const isRecord = bytes[offset + 1] === EXTENSION.record;
    if (isRecord && bytes[offset] === FIXEXT_2)
      throw this.malformed(
        offset,
        "a record's id has two bytes; keep msgpackr to its default of 64 structures",
      );
    if (bytes[offset] !== FIXEXT_1) return super.value();
    if (isRecord) return this.record(this.definition());
    if (bytes[offset + 1] !== EXTENSION.undefined || bytes[offset + 2] !== 0) return super.value();
    this.take(3);
    return UNDEFINED;
  }

  protected override list(count: number): Value[] {
    const list = super.list(count);
    return list.includes(UNDEFINED) ? list.map((item) => (item === UNDEFINED ? null : item)) : list;
  }

  protected override map(count: number): ValueMap {
    const start = this.offset;
    const map = super.map(count);
    if (map.has(UNDEFINED)) throw this.malformed(start, "a key is undefined");
    return withoutUndefined(map);
  }

  private definition(): string[] {
    const start = this.take(3);
    const id = this.bytes[start + 2];
    const keys = this.budget.nested(() => this.value());
    if (id < FIRST_RECORD_ID || id >= 0x80) throw this.malformed(start, "a record's id is from 64 to 127");
    // An object's key that is a number is listed as one.
    const isKey = (key: Value): boolean => typeof key === "string" || Number.isInteger(key);
    if (!Array.isArray(keys) || !keys.every(isKey))
      throw this.malformed(start, "a record's keys must be a list of text");
    const names = keys.map(String);
    this.records.set(id, names);
    return names;
  }

  private record(keys: readonly string[]): ValueMap {
    const start = this.offset;
    const map: ValueMap = new Map();
    this.budget.enter();
    for (const key of keys) {
      this.budget.item();
      // A long key takes one byte each time that it is repeated here, and its full length in the output.
      countSteps(key.length);
      this.budget.key(map, key);
      if (map.has(key)) throw this.duplicate(start, key);
      map.set(
        key,
        atKey(key, () => this.value()),
      );
      this.keyBytes += key.length;
    }
    this.budget.leave();
    if (this.keyBytes > this.limits.bodyBytes)
      throw tooLarge(this.limits.bodyBytes, "The body, with its records' keys written out,");
    return withoutUndefined(map);
  }
}

function withoutUndefined(map: ValueMap): ValueMap {
  for (const [key, member] of map) if (member === UNDEFINED) map.delete(key);
  return map;
}

/** One byte of LZ4 stands for at most this many. */
const MOST_EXPANSION = 255;

const badLz4 = (cause: string): PolywireError =>
  malformedAtOffset("MessagePack", 0, `the LZ4 data is corrupt: ${cause}`);

function isExtension(value: Value | undefined, type: number): value is Tagged & { value: Buffer } {
  return value instanceof Tagged && value.tag === type;
}

/** Each block with its size once inflated, or undefined for a body that is not compressed. */
function lz4BlocksOf(bytes: Uint8Array, limits: Limits): [size: Value, block: Value][] | undefined {
  // Either mode starts with an extension, after at most a list's head. A small body is sent uncompressed.
  const [head] = bytes;
  const listHead = head >> 4 === 9 ? 1 : head === 0xdc ? 3 : head === 0xdd ? 5 : 0;
  const first = bytes[listHead];
  const sizeBytes =
    first >= 0xd4 && first <= 0xd8 ? 0 : first >= 0xc7 && first <= 0xc9 ? 1 << (first - 0xc7) : -1;
  const type = listHead > 0 ? EXTENSION.lz4Blocks : EXTENSION.lz4;
  if (sizeBytes < 0 || bytes[listHead + 1 + sizeBytes] !== type) return undefined;
  const body = new MsgpackReader(bytes, limits).document();
  const [header, ...blocks] = Array.isArray(body) ? body : [body];
  if (!isExtension(header, type)) return undefined;
  const sizes = new MsgpackReader(header.value, limits);
  if (type === EXTENSION.lz4) return [[sizes.item(), header.value.subarray(sizes.offset)]];
  const sized = blocks.map((block): [Value, Value] => [sizes.item(), block]);
  if (sizes.offset < header.value.length) throw badLz4("it lists more sizes than blocks");
  return sized;
}

/** Undoes MessagePack-CSharp's `Lz4Block` and `Lz4BlockArray`. */
export function inflateLz4(bytes: Uint8Array, limits: Limits): Uint8Array {
  const blocks = lz4BlocksOf(bytes, limits);
  if (!blocks) return bytes;
  let total = 0;
  for (const [size, block] of blocks) {
    if (typeof size !== "number" || !Number.isInteger(size) || size < 0 || !(block instanceof Uint8Array))
      throw badLz4("it needs a size and bytes for each block");
    total += size;
    if (total > limits.bodyBytes) throw tooLarge(limits.bodyBytes, "The inflated body");
    if (size > block.length * MOST_EXPANSION) throw badLz4("a block is too short for its size");
  }
  countSteps(total);
  const output = Buffer.alloc(total);
  let end = 0;
  for (const [size, block] of blocks as [number, Buffer][]) {
    try {
      if (lz4Block(block, output.subarray(end, end + size)) !== size)
        throw new CorruptData("a block ends early");
    } catch (error) {
      if (!(error instanceof CorruptData || error instanceof RangeError)) throw error;
      throw badLz4("a block does not inflate to its size");
    }
    end += size;
  }
  return output;
}
