import { spellFloat } from "../../../formats/spelling.js";
import type { Limits } from "../../../value/limits.js";
import { Float } from "../../../value/value.js";
import { JsonOutput } from "../json-output.js";
import { CLOSE_LIST, CLOSE_MAP, COLON, COMMA, OPEN_LIST, OPEN_MAP } from "../json-syntax.js";
import { handOver } from "../lane.js";
import { Scratch } from "../scratch.js";
import type { Dialect } from "./dialects.js";
import * as item from "./item-table.js";
import { Nesting } from "./nesting.js";

const BREAK = 0xff;
const { TEXT, UNSIGNED, MAP, LIST, FLOAT, NULL, FALSE, TRUE, NEGATIVE, TWOS_COMPLEMENT, BYTES } = item;

/** MessagePack or CBOR bytes to JSON bytes. A map with a key that is not text is handed over. */
export class ToJson {
  private readonly input = new Scratch();
  private readonly output = new JsonOutput();
  private readonly nesting = new Nesting(this.input);
  private readonly table: Int32Array;
  private at = 0;
  private pretty = false;

  constructor(dialect: Dialect) {
    this.table = item.itemTable(dialect);
  }

  convert(bytes: Uint8Array, limits: Limits, pretty: boolean): Uint8Array {
    this.nesting.begin(limits);
    this.input.load(bytes);
    // JSON is seldom much longer, and growing step by step would copy a large body several times.
    this.output.reserve(bytes.length + (bytes.length >> 3));
    this.at = 0;
    this.pretty = pretty;
    this.value();
    if (this.at !== bytes.length) handOver();
    this.nesting.end();
    return this.output.result();
  }

  release(): void {
    this.input.release();
    this.output.release();
    this.nesting.release();
  }

  private value(): void {
    const { output } = this;
    const entry = this.head();
    const kind = entry & 15;
    if (kind === TEXT) output.string(this.input, this.content(entry), this.at);
    else if (kind === UNSIGNED) output.integer64(this.high(entry), this.low(entry), false);
    else if (kind === MAP) this.map(this.size(entry));
    else if (kind === LIST) this.list(this.size(entry));
    else if (kind === FLOAT) this.float(entry);
    else if (kind === NULL) output.ascii("null");
    else if (kind === FALSE) output.ascii("false");
    else if (kind === TRUE) output.ascii("true");
    else if (kind === NEGATIVE) this.negative(entry);
    else if (kind === TWOS_COMPLEMENT) this.twosComplement(entry);
    else if (kind === BYTES) {
      this.nesting.count();
      output.base64(this.input, this.content(entry), this.at);
    } else handOver();
  }

  /** Moves past a first byte and its argument, and returns their entry in the table. */
  private head(): number {
    const entry = this.table[this.input.bytes[this.at]];
    this.at += 1 + widthOf(entry);
    if (this.at > this.input.length) handOver();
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
  private size(entry: number): number {
    const size = this.low(entry);
    if (size > this.input.length - this.at || (size < 0 && widthOf(entry) > 0)) handOver();
    return size;
  }

  /** Moves past the content of a string, and returns where it starts. */
  private content(entry: number): number {
    const start = this.at;
    this.at = start + this.size(entry);
    return start;
  }

  private negative(entry: number): void {
    const high = this.high(entry);
    if (high < 0) handOver();
    this.output.integer64(~high, ~this.low(entry), true);
  }

  private twosComplement(entry: number): void {
    const width = widthOf(entry);
    const unused = 32 - width * 8;
    if (width === 8) this.output.integer64(this.high(entry), this.low(entry), true);
    else this.output.integer((this.low(entry) << unused) >> unused);
  }

  private float(entry: number): void {
    const { view } = this.input;
    const value = widthOf(entry) === 8 ? view.getFloat64(this.at - 8) : view.getFloat32(this.at - 4);
    if (!Number.isFinite(value)) handOver();
    if (!Number.isInteger(value)) this.output.fraction(value);
    else if (Number.isSafeInteger(value) && !Object.is(value, -0)) {
      this.output.integer(value);
      this.output.ascii(".0");
    } else this.output.ascii(spellFloat(new Float(value)));
  }

  private list(count: number): void {
    const mark = this.nesting.enter();
    this.output.byte(OPEN_LIST);
    let index = 0;
    for (; this.next(index, count); index++) this.value();
    this.close(mark, index, CLOSE_LIST);
  }

  private map(count: number): void {
    const { output, nesting } = this;
    const mark = nesting.enter();
    output.byte(OPEN_MAP);
    let index = 0;
    for (; this.next(index, count); index++) {
      const entry = this.head();
      if ((entry & 15) !== TEXT) handOver();
      const start = this.content(entry);
      nesting.key(start, this.at);
      output.string(this.input, start, this.at);
      output.byte(COLON);
      if (this.pretty) output.byte(0x20);
      this.value();
    }
    this.close(mark, index, CLOSE_MAP);
  }

  /** Whether the container has another item. If so, it writes what goes before it. */
  private next(index: number, count: number): boolean {
    if (index === count) return false;
    if (count < 0 && this.input.bytes[this.at] === BREAK) {
      this.at++;
      return false;
    }
    if (index > 0) this.output.byte(COMMA);
    if (this.pretty) this.output.newLine(this.nesting.depth);
    return true;
  }

  private close(mark: number, count: number, bracket: number): void {
    this.nesting.leave(mark, count);
    if (this.pretty && count > 0) this.output.newLine(this.nesting.depth);
    this.output.byte(bracket);
  }
}

function widthOf(entry: number): number {
  return (entry >> 4) & 15;
}
