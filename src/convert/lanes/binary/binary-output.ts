import { fallBack } from "../lane.js";
import { Scratch } from "../scratch.js";
import { ABSENT, type BinaryFormat, type Heads, SIGNED } from "./heads.js";

/** Below this, a loop beats a call into the runtime. */
const SHORT_MOVE = 96;

/** How many bytes follow the first in the shortest head for a value below 2^32. */
function widthOf(heads: Heads, value: number): number {
  if (value < heads.inlineCount) return 0;
  if (value < 0x100 && heads.one !== ABSENT) return 1;
  return value < 0x10000 ? 2 : 4;
}

/**
 * Writes items with their shortest heads. JSON tells a length only at the end, so a head gets one byte at
 * first. Containers that need more are widened together in `finish`: no byte moves once for each level.
 */
export class BinaryOutput extends Scratch {
  /** Pairs of position and count, in order of position. A count is inverted for a map, and 0 once settled. */
  private containers: number[] = [];
  private containersEnd = 0;

  constructor(readonly format: BinaryFormat) {
    super();
  }

  /** An integer from its sign and the 32-bit halves of its magnitude, which is not zero when negative. */
  integer(isNegative: boolean, high: number, low: number): void {
    this.reserve(9);
    const { unsigned, negative } = this.format;
    if (!isNegative) this.argument(unsigned, high, low);
    else if (negative) this.argument(negative, low === 0 ? (high - 1) | 0 : high, (low - 1) | 0);
    else this.signed(low === 0 ? -high | 0 : ~high, -low | 0);
  }

  safeInteger(value: number): void {
    const size = Math.abs(value);
    this.integer(value < 0, (size / 2 ** 32) | 0, size | 0);
  }

  /** Only MessagePack has decoders that need 32 bits. */
  float(value: number, is32Bits = false): void {
    const { format } = this;
    const isShort = is32Bits && format.name === "msgpack";
    this.byte(isShort ? format.float32 : format.float64);
    this.reserve(8);
    if (isShort) this.view.setFloat32(this.length, value);
    else this.view.setFloat64(this.length, value);
    this.length += isShort ? 4 : 8;
  }

  nils(count: number): void {
    this.reserve(count);
    for (let left = count; left > 0; left--) this.bytes[this.length++] = this.format.null;
  }

  /** Writes the head of a list whose length is known beforehand. */
  listHead(count: number): void {
    this.reserve(5);
    this.narrow(this.format.list, widthOf(this.format.list, count), count);
  }

  /** Replaces the head that lies from `head` to `start` with one for fewer items. */
  shortenList(head: number, start: number, count: number): void {
    const width = widthOf(this.format.list, count);
    this.head(head, this.format.list, width, count);
    this.bytes.copyWithin(head + 1 + width, start, this.length);
    this.length -= start - (head + 1 + width);
  }

  /** Gives a head to the text or the bytes that follow the one byte left at `start`. */
  closeString(start: number, heads: Heads): void {
    const size = this.length - start - 1;
    if (size < heads.inlineCount) {
      this.bytes[start] = heads.inline + size;
      return;
    }
    const width = widthOf(heads, size);
    this.reserve(width);
    this.moveUp(start + 1, this.length, width);
    this.length += width;
    this.head(start, heads, width, size);
  }

  /** Returns what `closeContainer` takes. */
  openContainer(): number {
    const slot = this.containersEnd;
    this.containers[slot] = this.length;
    this.containers[slot + 1] = 0;
    this.containersEnd = slot + 2;
    this.byte(0);
    return slot;
  }

  closeContainer(slot: number, heads: Heads, count: number): void {
    if (count < heads.inlineCount) {
      this.bytes[this.containers[slot]] = heads.inline + count;
      if (this.containersEnd === slot + 2) this.containersEnd = slot;
    } else {
      this.containers[slot + 1] = heads === this.format.map ? ~count : count;
    }
  }

  get nextSlot(): number {
    return this.containersEnd;
  }

  /** Widens the heads from `firstSlot` on, which must all be closed. What they hold can then be moved. */
  settle(firstSlot: number): void {
    if (this.containersEnd === firstSlot) return;
    const { containers, format } = this;
    let shift = 0;
    for (let slot = firstSlot; slot < this.containersEnd; slot += 2) {
      const stored = containers[slot + 1];
      shift += stored < 0 ? widthOf(format.map, ~stored) : widthOf(format.list, stored);
    }
    let end = this.length;
    this.reserve(shift);
    this.length += shift;
    for (let slot = this.containersEnd - 2; shift > 0; slot -= 2) {
      const stored = this.containers[slot + 1];
      if (stored === 0) continue;
      const start = this.containers[slot];
      const heads = stored < 0 ? this.format.map : this.format.list;
      const count = stored < 0 ? ~stored : stored;
      const width = widthOf(heads, count);
      this.moveUp(start + 1, end, shift);
      shift -= width;
      this.head(start + shift, heads, width, count);
      end = start;
    }
    this.containersEnd = firstSlot;
  }

  finish(): Buffer {
    this.settle(0);
    return this.result();
  }

  override release(): void {
    super.release();
    if (this.containers.length > 4096) this.containers = [];
    this.containersEnd = 0;
  }

  private argument(heads: Heads, high: number, low: number): void {
    if (high !== 0) this.wide(heads, high, low);
    else this.narrow(heads, low < 0 ? 4 : widthOf(heads, low), low);
  }

  private signed(high: number, low: number): void {
    if (high >= 0) fallBack();
    if (high !== -1 || low >= 0) this.wide(SIGNED, high, low);
    else if (low >= -SIGNED.inlineCount) this.bytes[this.length++] = low;
    else this.narrow(SIGNED, low >= -0x80 ? 1 : low >= -0x8000 ? 2 : 4, low);
  }

  private narrow(heads: Heads, width: number, value: number): void {
    this.head(this.length, heads, width, value);
    this.length += 1 + width;
  }

  private wide(heads: Heads, high: number, low: number): void {
    const { view, length } = this;
    view.setUint8(length, heads.eight);
    view.setInt32(length + 1, high);
    view.setInt32(length + 5, low);
    this.length = length + 9;
  }

  private head(at: number, heads: Heads, width: number, value: number): void {
    const { view } = this;
    if (width === 0) view.setUint8(at, heads.inline + value);
    else if (width === 1) view.setUint16(at, (heads.one << 8) | (value & 0xff));
    else if (width === 2) {
      view.setUint8(at, heads.two);
      view.setUint16(at + 1, value);
    } else {
      view.setUint8(at, heads.four);
      view.setInt32(at + 1, value);
    }
  }

  private moveUp(start: number, end: number, shift: number): void {
    const { bytes, view } = this;
    if (end - start > SHORT_MOVE) {
      bytes.copyWithin(start + shift, start, end);
      return;
    }
    let at = end;
    for (; at - 4 >= start; at -= 4) view.setInt32(at - 4 + shift, view.getInt32(at - 4, true), true);
    while (--at >= start) bytes[at + shift] = bytes[at];
  }
}
