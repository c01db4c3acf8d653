/** Each decoder returns a function that gives the next value, so that a long run takes no memory. */
import { ByteCursor, slice } from "../../bytes/cursor.js";
import { CorruptData, IssueError } from "../../errors/index.js";
import type { Allocation } from "../columnar/memory-limit.js";

export const PHYSICAL = { boolean: 0, int32: 1, int64: 2, int96: 3, float: 4, double: 5, bytes: 6, fixed: 7 };
export const ENCODING = {
  plain: 0,
  plainDictionary: 2,
  rle: 3,
  delta: 5,
  deltaLength: 6,
  deltaBytes: 7,
  rleDictionary: 8,
  byteStreamSplit: 9,
};

/** A value as a page holds it. INT32 and INT64 are both bigints. */
export type Stored = boolean | number | bigint | Buffer;
export type Next<Item> = () => Item;

export interface Storage {
  readonly physical: number;
  /** The bytes in a value, where that is fixed. */
  readonly width: number;
}

/** Up to 32 bits, least significant first. */
function bitsAt(bytes: Buffer, position: number, width: number): number {
  if (width === 0) return 0;
  const shift = position % 8;
  const word = bytes.readUIntLE((position - shift) / 8, (shift + width + 7) >> 3);
  return Math.floor(word / (1 << shift)) % 2 ** width;
}

/** Runs of one value, mixed with bit-packed groups of eight. */
export function runs(bytes: Buffer, width: number): Next<number> {
  if (width > 32) throw new CorruptData("a bit width is above 32");
  const cursor = new ByteCursor(bytes);
  let left = 0;
  let repeated: number | undefined;
  let position = 0;
  return () => {
    while (left === 0) {
      const header = cursor.count();
      const isPacked = header % 2 === 1;
      left = isPacked ? (header - 1) * 4 : header / 2;
      position = 8 * cursor.skip(isPacked ? (left * width) / 8 : (width + 7) >> 3);
      repeated = isPacked ? undefined : bitsAt(bytes, position, width);
    }
    left--;
    position += width;
    return repeated ?? bitsAt(bytes, position - width, width);
  };
}

export function plain(bytes: Buffer, { physical, width }: Storage): Next<Stored> {
  const cursor = new ByteCursor(bytes);
  switch (physical) {
    case PHYSICAL.boolean:
      return () => bitsAt(bytes, cursor.skip(1), 1) === 1;
    case PHYSICAL.int32:
      return () => BigInt(bytes.readInt32LE(cursor.skip(4)));
    case PHYSICAL.int64:
      return () => bytes.readBigInt64LE(cursor.skip(8));
    case PHYSICAL.float:
      return () => bytes.readFloatLE(cursor.skip(4));
    case PHYSICAL.double:
      return () => bytes.readDoubleLE(cursor.skip(8));
    case PHYSICAL.bytes:
      return () => cursor.sized();
    default:
      return () => cursor.take(width);
  }
}

/** All at once, because what follows the numbers starts where they end. */
function deltas(cursor: ByteCursor, bits: number, holding: Allocation): Next<bigint> {
  const [blockSize, miniblocks, count] = [cursor.count(), cursor.count(), cursor.count()];
  const perMiniblock = blockSize / miniblocks;
  if (!(perMiniblock > 0 && perMiniblock % 8 === 0))
    throw new CorruptData("a delta block has an impossible size");
  holding.add(count * 8);
  const values = new BigInt64Array(count);
  values[0] = cursor.zigzag();
  for (let index = 1; index < count; ) {
    const least = cursor.zigzag();
    for (const width of cursor.take(miniblocks)) {
      if (index >= count) break;
      if (width > 64) throw new CorruptData("a bit width is above 64");
      let position = 8 * cursor.skip((perMiniblock * width) / 8);
      for (const end = Math.min(count, index + perMiniblock); index < end; index++, position += width) {
        const high = width > 32 ? BigInt(bitsAt(cursor.bytes, position + 32, width - 32)) << 32n : 0n;
        values[index] =
          values[index - 1] + least + high + BigInt(bitsAt(cursor.bytes, position, Math.min(width, 32)));
      }
    }
  }
  let next = 0;
  return () => {
    if (next >= count) throw new CorruptData("a page has fewer values than it states");
    return BigInt.asIntN(bits, values[next++]);
  };
}

function deltaLengths(cursor: ByteCursor, holding: Allocation): Next<Buffer> {
  const length = deltas(cursor, 32, holding);
  return () => cursor.take(Number(length()));
}

function sharedPrefixes(cursor: ByteCursor, holding: Allocation): Next<Buffer> {
  const prefixLength = deltas(cursor, 32, holding);
  const suffix = deltaLengths(cursor, holding);
  let previous = Buffer.alloc(0);
  return () => {
    previous = Buffer.concat([slice(previous, 0, Number(prefixLength())), suffix()]);
    return previous;
  };
}

function joinStreams(bytes: Buffer, width: number): Buffer {
  const count = bytes.length / width;
  if (!Number.isInteger(count)) throw new CorruptData("split byte streams differ in length");
  const joined = Buffer.alloc(bytes.length);
  for (let at = 0; at < joined.length; at++)
    joined[at] = bytes[(at % width) * count + Math.floor(at / width)];
  return joined;
}

/** Decodes a page's values in any encoding but the dictionary's. */
export function decoder(
  encoding: number,
  bytes: Buffer,
  storage: Storage,
  holding: Allocation,
): Next<Stored> {
  const { physical, width } = storage;
  const cursor = new ByteCursor(bytes);
  if (encoding === ENCODING.plain) return plain(bytes, storage);
  if (encoding === ENCODING.rle && physical === PHYSICAL.boolean) {
    const bit = runs(cursor.sized(), 1);
    return () => bit() === 1;
  }
  if (encoding === ENCODING.delta && (physical === PHYSICAL.int32 || physical === PHYSICAL.int64)) {
    return deltas(cursor, width * 8, holding);
  }
  if (encoding === ENCODING.deltaLength && physical === PHYSICAL.bytes) return deltaLengths(cursor, holding);
  if (encoding === ENCODING.deltaBytes && physical >= PHYSICAL.bytes) return sharedPrefixes(cursor, holding);
  if (encoding === ENCODING.byteStreamSplit && width > 0) {
    holding.add(bytes.length);
    return plain(joinStreams(bytes, width), storage);
  }
  throw new IssueError(`Parquet encoding ${encoding} is not supported for this column`);
}
