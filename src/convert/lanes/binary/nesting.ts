import { isWrapperName } from "../../../formats/json/typed.js";
import { LONGEST_HASHED_TEXT } from "../../../value/crowding.js";
import { maxContainers, maxValues } from "../../../value/limits.js";
import { IntegerKeys } from "../integer-keys.js";
import { KeySet } from "../key-set.js";
import { fallBack } from "../lane.js";
import { Scratch } from "../scratch.js";
import type { ConversionRun } from "./transform.js";

const SLOT_BITS = 13;
const SPAN_BYTES = 8;
const DOLLAR = 0x24;
const PROTO_KEY = Buffer.from("__proto__");

/** Falls back where the general path refuses a body's shape: depth, number of containers and values, duplicate and colliding keys. */
export class Nesting {
  depth = 0;
  private mostDepth = 0;
  private containersLeft = 0;
  private mostValues = 0;
  private valuesLeft = 0;
  private refusesProto = false;
  private refusesWrappers = false;
  /** Start and end, in `keyBytes`, of each key of the maps that are open. */
  private readonly spans = new Scratch();
  /** By a quick hash, the latest map that had such a key. Most maps need no closer look than this. */
  private readonly seenIn = new Int32Array(1 << SLOT_BITS);
  private map = 0;
  private readonly possibleDuplicates = new KeySet();
  /** By depth, for the open maps that have such keys. */
  private readonly integerKeys: (IntegerKeys | undefined)[] = [];

  /** A key's span has `keyOverhead` bytes besides its text, one of them in front: a short head, or quotes. */
  constructor(
    private readonly keyBytes: Scratch,
    private readonly keyOverhead: number,
  ) {}

  /** The number of values in the body so far, its root included. */
  get valueCount(): number {
    return 1 + this.mostValues - this.valuesLeft;
  }

  begin({ limits, needsExactParse, isRelaxed }: ConversionRun): void {
    this.refusesProto = needsExactParse;
    this.refusesWrappers = isRelaxed;
    this.depth = 0;
    this.mostDepth = limits.depth;
    this.containersLeft = Math.min(maxContainers(limits), 2 ** 30 - 1);
    this.mostValues = Math.min(maxValues(limits), 2 ** 30 - 1);
    this.valuesLeft = this.mostValues;
  }

  /** Returns what `leave` takes. */
  enter(): number {
    if (++this.depth > this.mostDepth) fallBack();
    this.count();
    return this.spans.length;
  }

  count(): void {
    if (--this.containersLeft < 0) fallBack();
  }

  key(start: number, end: number): void {
    const { spans } = this;
    if (end - start > LONGEST_HASHED_TEXT) fallBack();
    if (this.refusesProto && end - start === PROTO_KEY.length + this.keyOverhead) this.refuseProto(start + 1);
    if (this.refusesWrappers && this.keyBytes.bytes[start + 1] === DOLLAR) this.refuseWrapper(start, end);
    spans.reserve(SPAN_BYTES);
    spans.view.setInt32(spans.length, start, true);
    spans.view.setInt32(spans.length + 4, end, true);
    spans.length += SPAN_BYTES;
  }

  /** Call it, as well as `key`, for a key that is an integer on either side. */
  integerKey(json: Buffer, start: number, end: number): void {
    this.integerKeys[this.depth] ??= new IntegerKeys();
    this.integerKeys[this.depth]?.add(json, start, end);
  }

  leave(firstSpan: number, members: number): void {
    if (this.depth < this.integerKeys.length) {
      this.integerKeys[this.depth]?.close();
      this.integerKeys.length = this.depth;
    }
    this.valuesLeft -= members;
    if (this.valuesLeft < 0) fallBack();
    if (this.spans.length - firstSpan > SPAN_BYTES && this.mayRepeat(firstSpan))
      this.notePossibleDuplicates(firstSpan);
    this.spans.length = firstSpan;
    this.depth--;
  }

  /** Call it once the body has been read. */
  end(): void {
    this.possibleDuplicates.requireDistinct();
  }

  release(): void {
    this.possibleDuplicates.release();
    this.spans.release();
    if (this.integerKeys.length > 0) this.integerKeys.length = 0;
  }

  private refuseProto(start: number): void {
    const { bytes } = this.keyBytes;
    if (bytes[start] === PROTO_KEY[0] && PROTO_KEY.every((byte, at) => bytes[start + at] === byte))
      fallBack();
  }

  private refuseWrapper(start: number, end: number): void {
    if (isWrapperName(this.keyBytes.bytes.toString("latin1", start + 1, end + 1 - this.keyOverhead)))
      fallBack();
  }

  private mayRepeat(firstSpan: number): boolean {
    const { seenIn } = this;
    const { view: spans, length: spansEnd } = this.spans;
    const { view } = this.keyBytes;
    // Wrapping around can only raise a false alarm.
    const map = (this.map + 1) & 0x3fffffff;
    this.map = map;
    for (let span = firstSpan; span < spansEnd; span += SPAN_BYTES) {
      const start = spans.getInt32(span, true);
      const size = spans.getInt32(span + 4, true) - start;
      // The length and both ends tell most keys apart, with no loop.
      const first = view.getInt32(start, true) << (size < 4 ? (4 - size) << 3 : 0);
      const last = size < 4 ? 0 : view.getInt32(start + size - 4, true);
      const slot =
        Math.imul((Math.imul(first ^ (first >>> 15), 0x2c1b3c6d) + size) ^ last, 0x297a2d39) >>>
        (32 - SLOT_BITS);
      if (seenIn[slot] === map) return true;
      seenIn[slot] = map;
    }
    return false;
  }

  private notePossibleDuplicates(firstSpan: number): void {
    const { possibleDuplicates: suspects } = this;
    const { view: spans, length: spansEnd } = this.spans;
    const map = suspects.newMap();
    for (let span = firstSpan; span < spansEnd; span += SPAN_BYTES) {
      suspects.add(map, this.keyBytes.bytes, spans.getInt32(span, true), spans.getInt32(span + 4, true));
    }
  }
}
