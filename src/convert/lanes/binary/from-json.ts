import type { Limits } from "../../../value/limits.js";
import { JsonInput } from "../json-input.js";
import { CLOSE_LIST, CLOSE_MAP, COLON, COMMA, OPEN_LIST, OPEN_MAP, QUOTE, ZERO } from "../json-syntax.js";
import { BinaryOutput } from "./binary-output.js";
import type { Dialect } from "./dialects.js";
import { Nesting } from "./nesting.js";

/** JSON bytes to MessagePack or CBOR bytes. Integers past 64 bits are handed over. */
export class FromJson {
  private readonly input = new JsonInput();
  private readonly output: BinaryOutput;
  private readonly nesting: Nesting;

  constructor(private readonly dialect: Dialect) {
    this.output = new BinaryOutput(dialect);
    // Keys are compared with their escapes undone.
    this.nesting = new Nesting(this.output);
  }

  convert(bytes: Uint8Array, limits: Limits): Uint8Array {
    this.nesting.begin(limits);
    this.input.open(bytes);
    this.value();
    this.input.close();
    this.nesting.end();
    return this.output.finish();
  }

  release(): void {
    this.input.release();
    this.output.release();
    this.nesting.release();
  }

  private value(): void {
    const { input, output, dialect } = this;
    const code = input.peek();
    if (code === QUOTE) this.text();
    else if (code <= ZERO + 9) this.number();
    else if (code === OPEN_MAP) this.map();
    else if (code === OPEN_LIST) this.list();
    else if (input.takeNull()) output.byte(dialect.null);
    else output.byte(input.boolean() ? dialect.true : dialect.false);
  }

  /** Returns the length of the text, which ends the output. */
  private text(): number {
    const { output } = this;
    const start = output.length;
    output.byte(0);
    this.input.string(output);
    const size = output.length - start - 1;
    output.closeText(start);
    return size;
  }

  private number(): void {
    const { input, output } = this;
    input.number();
    // -0 is a float, so that it keeps its sign.
    if (!input.isInteger || (input.isNegative && input.mantissa === 0)) output.float(input.double());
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
        this.value();
        count++;
      } while (input.take(COMMA));
      input.expect(CLOSE_LIST);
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
        input.peek();
        const size = this.text();
        nesting.key(output.length - size, output.length);
        input.expect(COLON);
        this.value();
        count++;
      } while (input.take(COMMA));
      input.expect(CLOSE_MAP);
    }
    output.closeContainer(slot, this.dialect.map, count);
    nesting.leave(mark, count);
  }
}
