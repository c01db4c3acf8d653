import * as syntax from "../../../formats/json/syntax.js";
import { printsAsLargeInteger } from "../../../formats/json/typed.js";
import { formatFloat } from "../../../formats/spelling.js";
import { Float } from "../../../value/value.js";
import { JsonOutput } from "../json-output.js";
import { fallBack } from "../lane.js";
import { Scratch } from "../scratch.js";
import { instant, writeTimestamp } from "../timestamps.js";
import type { BinaryFormat } from "./heads.js";
import * as item from "./item-table.js";
import { EPOCH_TAG, readDateText, readExtension, TEXT_TAG } from "./native-timestamps.js";
import { Nesting } from "./nesting.js";
import type { ConversionRun } from "./transform.js";

const { CLOSE_LIST, CLOSE_MAP, COLON, COMMA, OPEN_LIST, OPEN_MAP, QUOTE } = syntax;
const BREAK = 0xff;
const { TEXT, UNSIGNED, MAP, LIST, FLOAT, NULL, FALSE, TRUE, NEGATIVE, BYTES, isInteger } = item;

/** MessagePack or CBOR bytes to JSON bytes. A key that is neither text nor an integer goes to the general path. */
export class ToJson {
  protected readonly input = new Scratch();
  protected readonly output = new JsonOutput();
  /** Keys are compared as they are written, since `1` and `"1"` collide in JSON. */
  protected readonly nesting = new Nesting(this.output, 2);
  private readonly table: Int32Array;
  private readonly firstTextHead: number = 0;
  private readonly shortTextSizes: number = 0;
  protected at = 0;
  private pretty = false;
  private needsExactParse = false;
  /** What relaxed typed JSON does where the layout has no type. With a schema, only the general path can tell. */
  private untyped: "plain" | "wrapped" | "unknown" = "plain";

  constructor(private readonly format: BinaryFormat) {
    this.table = item.itemTable(format);
    this.firstTextHead = format.text.inline;
    this.shortTextSizes = format.text.inlineCount;
  }

  get valueCount(): number {
    return this.nesting.valueCount;
  }

  protected begin(bytes: Uint8Array, job: ConversionRun): void {
    const { pretty, needsExactParse, isRelaxed, hasSchema } = job;
    this.nesting.begin(job);
    this.untyped = !isRelaxed ? "plain" : hasSchema || pretty ? "unknown" : "wrapped";
    this.input.load(bytes);
    // JSON is seldom much longer, and growing step by step would copy a large body several times.
    this.output.reserve(bytes.length + (bytes.length >> 3));
    this.at = 0;
    this.pretty = pretty;
    this.needsExactParse = needsExactParse;
  }

  protected end(): Uint8Array {
    if (this.at !== this.input.length) fallBack();
    this.nesting.end();
    return this.output.result();
  }

  release(): void {
    this.input.release();
    this.output.release();
    this.nesting.release();
  }

  protected value(): void {
    const { output } = this;
    const entry = this.head();
    const kind = entry & 15;
    if (kind === TEXT) output.string(this.input, this.content(entry), this.at);
    else if (isInteger(kind)) {
      if (widthOf(entry) === 8) this.wideInteger(entry);
      else this.integer(entry);
    } else if (kind === MAP) this.map(this.size(entry));
    else if (kind === LIST) this.list(this.size(entry));
    else if (kind === FLOAT) this.float(this.floatOf(entry));
    else if (kind === NULL) output.ascii("null");
    else if (kind === FALSE) output.ascii("false");
    else if (kind === TRUE) output.ascii("true");
    else if (this.untyped === "plain") this.bytesOrTimestamp(entry);
    else {
      this.openWrapper(kind === BYTES ? '{"$bytes":' : '{"$timestamp":');
      this.bytesOrTimestamp(entry);
      output.byte(CLOSE_MAP);
    }
  }

  protected bytesOrTimestamp(entry: number): void {
    this.nesting.count();
    if ((entry & 15) === BYTES) this.output.base64(this.input, this.content(entry), this.at);
    else this.timestamp(this.at - 1);
  }

  private openWrapper(opening: string): void {
    this.output.ascii(this.untyped === "wrapped" ? opening : fallBack());
  }

  private wideInteger(entry: number): void {
    const isSafe = Number.isSafeInteger(this.nearestNumber(entry));
    if (!isSafe && this.needsExactParse) fallBack();
    if (isSafe || this.untyped === "plain") this.integer(entry);
    else {
      this.openWrapper('{"$int":');
      this.quotedInteger(entry);
      this.output.byte(CLOSE_MAP);
    }
  }

  protected nextKind(): number {
    return this.table[this.input.bytes[this.at]] & 15;
  }

  /** Moves past a first byte and its argument, and returns their entry in the table. */
  protected head(): number {
    const entry = this.table[this.input.bytes[this.at]];
    this.at += 1 + widthOf(entry);
    if (this.at > this.input.length) fallBack();
    return entry;
  }

  /** The halves of the argument that ends at `at`, as signed 32-bit integers. */
  private low(entry: number): number {
    const width = widthOf(entry);
    if (width === 0) return entry >> 8;
    const { view } = this.input;
    if (width === 1) return view.getUint8(this.at - 1);
    return width === 2 ? view.getUint16(this.at - 2) : view.getInt32(this.at - 4);
  }

  private high(entry: number): number {
    return widthOf(entry) === 8 ? this.input.view.getInt32(this.at - 8) : 0;
  }

  /** A length or a count, which the rest of the input must be able to hold. */
  protected size(entry: number): number {
    const size = this.low(entry);
    if (size > this.input.length - this.at || (size < 0 && widthOf(entry) > 0)) fallBack();
    return size;
  }

  /** Moves past the content of a string, and returns where it starts. */
  private content(entry: number): number {
    const start = this.at;
    this.at = start + this.size(entry);
    return start;
  }

  private integer(entry: number): void {
    const kind = entry & 15;
    const high = this.high(entry);
    if (kind === UNSIGNED) this.output.integer64(high, this.low(entry), false);
    else if (widthOf(entry) < 8) this.output.integer(this.safeInteger(entry));
    else if (kind !== NEGATIVE) this.output.integer64(high, this.low(entry), true);
    else this.output.integer64(high < 0 ? fallBack() : ~high, ~this.low(entry), true);
  }

  /** The integer whose head has just been read. One past 2^53 goes to the general path. */
  protected safeInteger(entry: number): number {
    const value = this.nearestNumber(entry);
    return Number.isSafeInteger(value) ? value : fallBack();
  }

  private nearestNumber(entry: number): number {
    const kind = entry & 15;
    const width = widthOf(entry);
    const [high, low] = [this.high(entry), this.low(entry)];
    const size = (high >>> 0) * 2 ** 32 + (low >>> 0);
    const unused = 32 - width * 8;
    const signed = width === 8 ? high * 2 ** 32 + (low >>> 0) : (low << unused) >> unused;
    return kind === UNSIGNED ? size : kind === NEGATIVE ? -1 - size : signed;
  }

  protected quotedInteger(entry: number): void {
    this.output.byte(QUOTE);
    this.integer(entry);
    this.output.byte(QUOTE);
  }

  private timestamp(start: number): void {
    const { input, output } = this;
    if (this.format.name === "msgpack") this.at = readExtension(input, start);
    else {
      const entry = this.head();
      const tag = input.bytes[start];
      if (tag === TEXT_TAG && (entry & 15) === TEXT) readDateText(input, this.content(entry), this.at);
      else if (tag === EPOCH_TAG && isInteger(entry & 15)) {
        instant.seconds = this.safeInteger(entry);
        instant.nanos = 0;
      } else fallBack();
    }
    output.byte(QUOTE);
    writeTimestamp(output, instant.seconds, instant.nanos);
    output.byte(QUOTE);
  }

  protected floatOf(entry: number): number {
    const { view } = this.input;
    return widthOf(entry) === 8 ? view.getFloat64(this.at - 8) : view.getFloat32(this.at - 4);
  }

  protected float(value: number): void {
    if (!Number.isFinite(value)) fallBack();
    if (!Number.isInteger(value)) this.output.fraction(value);
    else if (Number.isSafeInteger(value) && !Object.is(value, -0)) {
      this.output.integer(value);
      this.output.ascii(".0");
    } else if (this.needsExactParse && value !== 0) fallBack();
    else if (this.untyped !== "plain" && printsAsLargeInteger(value)) fallBack();
    else this.output.ascii(formatFloat(new Float(value)));
  }

  private list(count: number): void {
    const mark = this.nesting.enter();
    this.output.byte(OPEN_LIST);
    let index = 0;
    for (; this.hasItem(index, count); index++) {
      this.separate(index);
      if (!this.shortText()) this.value();
    }
    this.close(mark, index, index, CLOSE_LIST);
  }

  private map(count: number): void {
    const mark = this.nesting.enter();
    this.output.byte(OPEN_MAP);
    let index = 0;
    for (; this.hasItem(index, count); index++) {
      this.separate(index);
      const start = this.output.length;
      if (!this.shortText()) this.key();
      this.closeKey(start);
      if (!this.shortText()) this.value();
    }
    this.close(mark, index, index, CLOSE_MAP);
  }

  /** Most items are text with its length in the first byte. False for any other, which is left unread. */
  protected shortText(): boolean {
    const { input, at } = this;
    const size = input.bytes[at] - this.firstTextHead;
    if (size < 0 || size >= this.shortTextSizes) return false;
    const end = at + 1 + size;
    if (end > input.length) fallBack();
    this.at = end;
    this.output.string(input, at + 1, end);
    return true;
  }

  /** With `isTyped`, the layout makes an integer of the key again. */
  protected key(isTyped = false): void {
    const entry = this.head();
    if ((entry & 15) === TEXT) this.output.string(this.input, this.content(entry), this.at);
    else if (isInteger(entry & 15) && (isTyped || this.untyped === "plain")) {
      const { output } = this;
      const start = output.length;
      this.quotedInteger(entry);
      this.nesting.integerKey(output.bytes, start, output.length);
    } else fallBack();
  }

  /** Ends the key that has been written from `start`. */
  protected closeKey(start: number): void {
    const { output } = this;
    this.nesting.key(start, output.length);
    output.byte(COLON);
    if (this.pretty) output.byte(0x20);
  }

  protected hasItem(index: number, count: number): boolean {
    if (index === count) return false;
    if (count >= 0 || this.input.bytes[this.at] !== BREAK) return true;
    this.at++;
    return false;
  }

  /** Writes what goes before an item, given how many have been written. */
  protected separate(written: number): void {
    if (written > 0) this.output.byte(COMMA);
    if (this.pretty) this.output.newLine(this.nesting.depth);
  }

  protected close(mark: number, read: number, written: number, bracket: number): void {
    this.nesting.leave(mark, read);
    if (this.pretty && written > 0) this.output.newLine(this.nesting.depth);
    this.output.byte(bracket);
  }
}

function widthOf(entry: number): number {
  return (entry >> 4) & 15;
}
