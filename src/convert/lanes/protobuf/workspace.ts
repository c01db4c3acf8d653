/**
 * What a conversion works in. It never waits, so one set serves the whole process.
 * Hot modules copy these into constants of their own, which V8 can fold.
 */
import type { Options } from "../../../formats/options.js";
import { FIXED_32, FIXED_64, LENGTH, VARINT } from "../../../schemas/protobuf/wire/scalars.js";
import { JsonInput } from "../json-input.js";
import { JsonOutput } from "../json-output.js";
import { KeySet } from "../key-set.js";
import { fallBack } from "../lane.js";
import { Scratch } from "../scratch.js";

/** Protobuf's framing. It reads only varints in their shortest form, and no groups. */
class WireBuffer extends Scratch {
  at = 0;
  /** The upper half of the latest varint. */
  high = 0;

  /** Reads a varint, and returns its lower half as a signed 32-bit integer. */
  varint(): number {
    const first = this.bytes[this.at++];
    this.high = 0;
    return first < 0x80 ? first : this.longVarint(first);
  }

  /** Reads a tag. It is signed, so take the field number with `>>> 3`. */
  tag(): number {
    const tag = this.varint();
    return this.high === 0 && tag >>> 3 !== 0 ? tag : fallBack();
  }

  /** Reads a length, and returns where it ends, which must not be past `limit`. */
  end(limit: number): number {
    const size = this.varint();
    return this.high === 0 && size >= 0 && size <= limit - this.at ? this.at + size : fallBack();
  }

  fixed32(): number {
    this.at += 4;
    return this.view.getInt32(this.at - 4, true);
  }

  skip(tag: number, limit: number): void {
    const wireType = tag & 7;
    if (wireType === LENGTH) this.at = this.end(limit);
    else if (wireType === VARINT) this.varint();
    else this.at += wireType === FIXED_64 ? 8 : wireType === FIXED_32 ? 4 : fallBack();
    if (this.at > limit) fallBack();
  }

  /** Whether the value at `at` is its type's zero. */
  isZero(at: number, wireType: number): boolean {
    if (this.bytes[at] !== 0) return false;
    if (wireType === VARINT || wireType === LENGTH) return true;
    return this.view.getInt32(at) === 0 && (wireType === FIXED_32 || this.view.getInt32(at + 4) === 0);
  }

  /** Reads `value` as unsigned. */
  writeVarint(value: number): void {
    if (value >>> 7 === 0) this.byte(value);
    else this.writeVarint64(0, value);
  }

  writeVarint64(high: number, low: number): void {
    this.reserve(10);
    const { bytes } = this;
    let at = this.length;
    let upper = high | 0;
    let lower = low | 0;
    while (upper !== 0 || lower >>> 7 !== 0) {
      bytes[at++] = lower | 0x80;
      lower = (lower >>> 7) | (upper << 25);
      upper >>>= 7;
    }
    bytes[at] = lower;
    this.length = at + 1;
  }

  writeFixed32(value: number): void {
    this.reserve(4);
    this.view.setInt32(this.length, value, true);
    this.length += 4;
  }

  /** Leaves one byte for a length, and returns where the content starts, for `close`. */
  open(): number {
    this.reserve(1);
    return ++this.length;
  }

  /** Writes a tag of one byte, and then does what `open` does. */
  openField(tag: number): number {
    this.reserve(2);
    const { length } = this;
    this.bytes[length] = tag;
    this.length = length + 2;
    return length + 2;
  }

  close(start: number): void {
    const size = this.length - start;
    if (size < 0x80) this.bytes[start - 1] = size;
    else this.closeLong(start, size);
  }

  private closeLong(start: number, size: number): void {
    const extra = ((31 - Math.clz32(size)) / 7) | 0;
    this.reserve(extra + 10);
    this.bytes.copyWithin(start + extra, start, start + size);
    this.length = start - 1;
    this.writeVarint64(0, size);
    this.length += size;
  }

  private longVarint(first: number): number {
    const { bytes } = this;
    let { at } = this;
    let low = first & 0x7f;
    let high = 0;
    let byte = first;
    for (let shift = 7; byte >= 0x80; shift += 7) {
      byte = bytes[at++];
      if (byte === 0 || (shift === 63 && byte > 1)) fallBack();
      if (shift < 32) low |= (byte & 0x7f) << shift;
      if (shift === 28) high = (byte & 0x7f) >> 4;
      else if (shift > 32) high |= (byte & 0x7f) << (shift - 32);
    }
    this.at = at;
    this.high = high;
    return low;
  }
}

export const input = new JsonInput();
export const output = new JsonOutput();
export const wire = new WireBuffer();
/** Holds a message while its fields are put in order. */
export const spare = new Scratch();
export const keys = new KeySet();

interface Settings {
  readonly options: Options;
  readonly emitNulls: boolean;
  readonly countsDropped: boolean;
  readonly depth: number;
  readonly containers: number;
  readonly values: number;
}

/** The conversion under way. It counts more strictly than the general path, so it always stops first. */
class LaneState {
  skipsUnknown = false;
  countsDropped = false;
  /** The paths of the fields that have been skipped, where they are counted. */
  readonly dropped: string[] = [];
  pretty = false;
  emitDefaults = false;
  emitNulls = false;
  protoNames = false;
  enumNumbers = false;
  quotesInt64 = true;
  private depth = 0;
  private containers = 0;
  private defaults = 0;
  private values = 0;

  start({ options, emitNulls, countsDropped, depth, containers, values }: Settings): void {
    this.skipsUnknown = options.unknownFields === "ignore";
    this.countsDropped = countsDropped;
    this.dropped.length = 0;
    this.pretty = options.pretty;
    this.emitDefaults = options.emitDefaults;
    this.emitNulls = emitNulls;
    this.protoNames = options.protoNames;
    this.enumNumbers = options.enumNumbers;
    this.quotesInt64 = options.int64 === "string";
    this.depth = depth;
    this.containers = containers;
    this.defaults = containers;
    this.values = values;
  }

  /** Counts a container that lies inside `depth` others. */
  enter(depth: number): void {
    if (depth >= this.depth) fallBack();
    this.count();
  }

  count(): void {
    if (--this.containers < 0) fallBack();
  }

  countValues(count: number): void {
    this.values -= count;
    if (this.values < 0) fallBack();
  }

  countDefault(): void {
    if (--this.defaults < 0) fallBack();
  }
}

export const state = new LaneState();

const MOST_VISITS = 2 ** 30;

/** Which fields and oneofs the open messages have seen. Each visit has its own stamp, so none is cleared. */
class Marks {
  private stamps = new Int32Array(1024);
  private visit = 0;

  /** A stamp for a message whose marks lie below `end`. */
  open(end: number): number {
    if (end > this.stamps.length) {
      const larger = new Int32Array(end * 2);
      larger.set(this.stamps);
      this.stamps = larger;
    }
    this.visit = (this.visit & (MOST_VISITS - 1)) + 1;
    return this.visit;
  }

  /** Falls back if it is called twice for one field. */
  once(index: number, stamp: number): void {
    if (this.stamps[index] === stamp) fallBack();
    this.stamps[index] = stamp;
  }
}

export const marks = new Marks();

export function releaseWorkspace(): void {
  input.release();
  output.release();
  wire.release();
  spare.release();
  keys.release();
}
