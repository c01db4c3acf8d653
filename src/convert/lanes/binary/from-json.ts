import * as syntax from "../../../formats/json/syntax.js";
import { JsonInput } from "../json-input.js";
import { fallBack } from "../lane.js";
import { BinaryOutput } from "./binary-output.js";
import type { Dialect } from "./dialects.js";
import { Nesting } from "./nesting.js";
import type { ConversionRun } from "./transform.js";

const { CLOSE_LIST, CLOSE_MAP, OPEN_LIST, OPEN_MAP, QUOTE, ZERO } = syntax;

/** JSON bytes to MessagePack or CBOR bytes. Integers past 64 bits go to the general path. */
export class FromJson {
  protected readonly input = new JsonInput();
  protected readonly output: BinaryOutput;
  protected readonly nesting: Nesting;
  private needsExactParse = false;

  constructor(protected readonly dialect: Dialect) {
    this.output = new BinaryOutput(dialect);
    // Keys are compared with their escapes undone.
    this.nesting = new Nesting(this.output, 1);
  }

  get valueCount(): number {
    return this.nesting.valueCount;
  }

  protected begin(bytes: Uint8Array, { limits, needsExactParse, isRelaxed }: ConversionRun): void {
    this.needsExactParse = needsExactParse;
    this.nesting.begin(limits, needsExactParse, isRelaxed);
    this.input.open(bytes);
  }

  protected end(): Uint8Array {
    this.input.close();
    this.nesting.end();
    return this.output.finish();
  }

  release(): void {
    this.input.release();
    this.output.release();
    this.nesting.release();
  }

  /** `code` is its first byte. */
  protected value(code: number): void {
    const { input, output, dialect } = this;
    if (code === QUOTE) this.text();
    else if (code <= ZERO + 9) {
      this.takeNumber();
      this.writeNumber();
    } else if (code === OPEN_MAP) this.map();
    else if (code === OPEN_LIST) this.list();
    else if (input.takeNull()) output.byte(dialect.null);
    else output.byte(input.boolean() ? dialect.true : dialect.false);
  }

  protected text(): void {
    const { output } = this;
    // `string` reserves room, and the byte for the head fits in the slack before that.
    const start = output.length++;
    this.input.string(output);
    output.closeString(start, this.dialect.text);
  }

  protected takeNumber(): void {
    const { input } = this;
    input.number();
    // Past the safe integers, zod's checks of a number are not those of its digits.
    if (this.needsExactParse && !input.isShort && Math.abs(input.exactDouble()) > Number.MAX_SAFE_INTEGER)
      fallBack();
  }

  protected writeNumber(): void {
    const { input, output } = this;
    // -0 is a float, so that it keeps its sign.
    if (!input.isInteger || (input.isNegative && input.mantissa === 0)) output.float(input.fittingDouble());
    else {
      input.magnitude();
      output.integer(input.isNegative, input.high, input.low);
    }
  }

  private list(): void {
    const { input, output, nesting } = this;
    const mark = nesting.enter();
    const slot = output.openContainer();
    let count = 0;
    input.at++;
    if (!input.take(CLOSE_LIST)) {
      do {
        this.value(input.bytes[input.at]);
        count++;
      } while (input.takeSeparator(CLOSE_LIST));
    }
    output.closeContainer(slot, this.dialect.list, count);
    nesting.leave(mark, count);
  }

  private map(): void {
    const { input, output, nesting } = this;
    const mark = nesting.enter();
    const slot = output.openContainer();
    let count = 0;
    input.at++;
    if (!input.take(CLOSE_MAP)) {
      do {
        const start = output.length;
        this.text();
        nesting.key(start, output.length);
        const code = input.takeColon();
        if (code === QUOTE) this.text();
        else this.value(code);
        count++;
      } while (input.takeSeparator(CLOSE_MAP));
    }
    output.closeContainer(slot, this.dialect.map, count);
    nesting.leave(mark, count);
  }
}
