import * as syntax from "../../../formats/json/syntax.js";
import { nearestFloat32, underflows } from "../../../value/decimals.js";
import type { Struct } from "../../layout/structs.js";
import { JsonInput } from "../json-input.js";
import { fallBack } from "../lane.js";
import { Scratch } from "../scratch.js";
import { instant, takeTimestamp } from "../timestamps.js";
import { BinaryOutput } from "./binary-output.js";
import type { BinaryFormat } from "./heads.js";
import { writeNativeTimestamp } from "./native-timestamps.js";
import { Nesting } from "./nesting.js";
import { type ConversionRun, type Member, narrowed, type TransformNode } from "./transform.js";

const { CLOSE_LIST, CLOSE_MAP, COLON, EXACT_DIGITS, OPEN_LIST, OPEN_MAP, QUOTE, ZERO } = syntax;

const DOLLAR = 0x24;
const WRAPPER = /^\{"\$(bytes|timestamp|int)":/;

/** JSON bytes to MessagePack or CBOR bytes, with `keys` and a layout. Integers past 64 bits go to the general path. */
export class FromJson {
  private readonly input = new JsonInput();
  private readonly output: BinaryOutput;
  private readonly nesting: Nesting;
  private job!: ConversionRun;
  /** The input with its keys in the schema's style, up to `renamedUpTo`. */
  private readonly renamed = new Scratch();
  private renamedUpTo = 0;
  /** Position, start and end of each field written so far in the arrays that are open. */
  private readonly fields: number[] = [];
  private fieldsEnd = 0;
  private readonly unsorted = new Scratch();

  constructor(private readonly format: BinaryFormat) {
    this.output = new BinaryOutput(format);
    // Keys are compared with their escapes undone.
    this.nesting = new Nesting(this.output, 1);
  }

  get valueCount(): number {
    return this.nesting.valueCount;
  }

  convert(bytes: Uint8Array, job: ConversionRun): Uint8Array {
    this.job = job;
    this.nesting.begin(job);
    this.input.open(bytes);
    this.renamedUpTo = this.input.at;
    this.fieldsEnd = 0;
    this.transformed(job.forOthers);
    this.input.close();
    this.nesting.end();
    return this.output.finish();
  }

  /** The latest body as its schema is to see it. */
  judgedJson(): Scratch {
    const { input, renamed } = this;
    if (renamed.length === 0) return input;
    renamed.append(input, this.renamedUpTo, input.length);
    return renamed;
  }

  release(): void {
    this.input.release();
    this.output.release();
    this.nesting.release();
    this.renamed.release();
    this.unsorted.release();
  }

  /** Converts a value that no transform applies to. `code` is its first byte. */
  private value(code: number): void {
    const { input, output, format } = this;
    if (code === QUOTE) this.text();
    else if (code <= ZERO + 9) {
      this.takeNumber();
      this.writeNumber();
    } else if (code === OPEN_MAP) this.map();
    else if (code === OPEN_LIST) this.list();
    else if (input.takeNull()) output.byte(format.null);
    else output.byte(input.boolean() ? format.true : format.false);
  }

  private text(): void {
    const { output } = this;
    // `string` reserves room, and the byte for the head fits in the slack before that.
    const start = output.length++;
    this.input.string(output);
    output.closeString(start, this.format.text);
  }

  private takeNumber(): void {
    const { input } = this;
    input.number();
    // Past the safe integers, zod's checks of a number are not those of its digits.
    if (this.job.needsExactParse && !input.isShort && Math.abs(input.exactDouble()) > Number.MAX_SAFE_INTEGER)
      fallBack();
  }

  private writeNumber(): void {
    const { input, output } = this;
    // -0 is a float, so that it keeps its sign.
    if (!input.isInteger || (input.isNegative && input.mantissa === 0)) output.float(input.fittingDouble());
    else {
      input.magnitude();
      output.integer(input.isNegative, input.high, input.low);
    }
  }

  private transformed(given: TransformNode | undefined): void {
    const code = this.input.peek();
    if (!given) this.value(code);
    else if (code === QUOTE) this.typedText(narrowed(given, "string"));
    else if (code <= ZERO + 9) this.typedNumber(given);
    else if (code === OPEN_MAP || code === OPEN_LIST) {
      const transform = narrowed(given, code === OPEN_MAP ? "object" : "array");
      if (code === OPEN_LIST) this.list(transform);
      else if (transform?.struct?.form === "array") this.array(transform, transform.struct);
      else if (transform) this.members(transform);
      else this.map();
    } else {
      narrowed(given, "boolean");
      this.value(code);
    }
  }

  private typedText(transform: TransformNode | undefined): void {
    const type = transform?.text;
    if (transform?.number === "bigint") this.quotedInteger(false);
    else if (type === undefined || type === "text") this.text();
    else if (type === "int64") this.quotedInteger(true);
    else this.bytesOrTimestamp(type !== "timestamp");
  }

  private bytesOrTimestamp(isBytes: boolean): void {
    const { input, output } = this;
    if (!isBytes) {
      takeTimestamp(input);
      writeNativeTimestamp(output, instant.seconds, instant.nanos);
    } else {
      const start = output.length;
      output.byte(0);
      input.base64(output);
      output.closeString(start, this.format.bytes);
    }
  }

  private quotedInteger(isSigned: boolean): void {
    const { input } = this;
    input.takeByte(QUOTE);
    input.number();
    input.magnitude();
    input.takeByte(QUOTE);
    const { isNegative, high, low } = input;
    if (isNegative ? high < 0 || (high === 0 && low === 0) : high < 0 && isSigned) fallBack();
    this.output.integer(isNegative, high, low);
  }

  private typedNumber(given: TransformNode): void {
    const { input, output } = this;
    this.takeNumber();
    const type = (
      given.isDecided ? given : given.narrow(Number.isInteger(input.double()) ? "integer" : "number")
    )?.number;
    if (type === undefined) this.writeNumber();
    else if (type === "integer" || type === "bigint") {
      input.magnitude();
      output.integer(input.isNegative && input.mantissa !== 0, input.high, input.low);
    } else if (input.isInteger && input.digitCount > EXACT_DIGITS) fallBack();
    else if (type === "double") output.float(input.double());
    else {
      const double = input.exactDouble();
      const single = nearestFloat32(double);
      output.float(Number.isFinite(single) && !underflows(double, single) ? single : fallBack(), true);
    }
  }

  private list(transform?: TransformNode): void {
    const { input, output, nesting } = this;
    const mark = nesting.enter();
    const slot = output.openContainer();
    let count = 0;
    input.at++;
    if (!input.take(CLOSE_LIST)) {
      do {
        if (transform) this.transformed(transform.item(count).transform);
        else this.value(input.bytes[input.at]);
        count++;
      } while (input.takeSeparator(CLOSE_LIST));
    }
    output.closeContainer(slot, this.format.list, count);
    nesting.leave(mark, count);
  }

  /** Reads a key, and writes nothing. */
  private lookUp(transform: TransformNode): Member {
    const { input, output, job, renamed } = this;
    const sentStart = input.at;
    let member = transform.expected(input, sentStart);
    if (member) input.at += member.sent.length;
    else {
      const start = output.length;
      input.string(output);
      member = transform.member(input, sentStart, input.at, output, start);
      transform.expect(member);
      output.length = start;
    }
    if (member.judged && job.needsExactParse) {
      renamed.append(input, this.renamedUpTo, sentStart);
      member.judged.appendTo(renamed);
      this.renamedUpTo = input.at;
    }
    return member;
  }

  /** Writes a key, and returns the transform of its value. */
  private key(transform: TransformNode): TransformNode | undefined {
    if (transform.hasIntegerKeys && !transform.struct) {
      if (transform.dependsOnKey) fallBack();
      const { input } = this;
      const start = input.at;
      this.quotedInteger(false);
      this.nesting.integerKey(input.bytes, start, input.at);
    } else if (transform.dependsOnKey || transform.renames) {
      const member = this.lookUp(transform);
      member.written.appendTo(this.output);
      return member.transform;
    } else this.text();
    return transform.anyMember.transform;
  }

  /** Reads the usual wrappers of relaxed typed JSON, where no schema has a say. False for any other object. */
  private wrapper(): boolean {
    const { input, job, nesting } = this;
    const opening =
      job.isRelaxed &&
      !job.hasSchema &&
      WRAPPER.exec(input.bytes.toString("latin1", input.at, input.at + 14));
    if (!opening) return false;
    nesting.leave(nesting.enter(), 1);
    input.at += opening[0].length;
    input.peek();
    if (opening[1] === "int") this.quotedInteger(false);
    else this.bytesOrTimestamp(opening[1] === "bytes");
    input.expect(CLOSE_MAP);
    return true;
  }

  /** Kept apart from `members`, so that the hottest loop has no test for a transform. */
  private map(): void {
    const { input, output, nesting } = this;
    if (input.bytes[input.at + 2] === DOLLAR && this.wrapper()) return;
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
    output.closeContainer(slot, this.format.map, count);
    nesting.leave(mark, count);
  }

  private members(transform: TransformNode): void {
    const { input, output, nesting } = this;
    const mark = nesting.enter();
    const slot = output.openContainer();
    let count = 0;
    input.at++;
    if (!input.take(CLOSE_MAP)) {
      do {
        const start = output.length;
        const inner = this.key(transform);
        nesting.key(start, output.length);
        const code = input.takeColon();
        if (inner) this.transformed(inner);
        else if (code === QUOTE) this.text();
        else this.value(code);
        count++;
      } while (input.takeSeparator(CLOSE_MAP));
    }
    output.closeContainer(slot, this.format.map, count);
    nesting.leave(mark, count);
  }

  /** Fields are written as they come, with nil for those passed over, and sorted afterwards if one came late. */
  private array(transform: TransformNode, { length, leastWritten, nullables }: Struct): void {
    const { input, output, nesting, fields } = this;
    const mark = nesting.enter();
    const head = output.length;
    output.listHead(length);
    const [start, first, slot] = [output.length, this.fieldsEnd, output.nextSlot];
    let [next, nullableCount] = [0, 0];
    let isSorted = true;
    input.at++;
    if (!input.take(CLOSE_MAP)) {
      do {
        const { position, isNullable, transform: inner } = this.lookUp(transform);
        if (isNullable) nullableCount++;
        isSorted &&= position >= next;
        if (isSorted) output.nils(position - next);
        next = position + 1;
        input.expect(COLON);
        const valueStart = output.length;
        this.transformed(inner);
        output.settle(slot);
        fields[this.fieldsEnd++] = position;
        fields[this.fieldsEnd++] = valueStart;
        fields[this.fieldsEnd++] = output.length;
        if (this.fieldsEnd - first > 3 * length) fallBack();
      } while (input.takeSeparator(CLOSE_MAP));
    }
    const filled = isSorted ? next : this.sort(start, first);
    const count = Math.max(filled, leastWritten);
    for (const { position } of nullables) if (position < count && --nullableCount < 0) fallBack();
    output.nils(count - filled);
    if (count < length) output.shortenList(head, start, count);
    this.fieldsEnd = first;
    nesting.leave(mark, count);
  }

  /** Writes the array's fields again from `start`, by position. Returns the position after the last. */
  private sort(start: number, first: number): number {
    const { output, unsorted, fields, fieldsEnd } = this;
    for (let at = first + 3; at < fieldsEnd; at += 3) {
      const [position, from, to] = [fields[at], fields[at + 1], fields[at + 2]];
      let place = at;
      for (; place > first && fields[place - 3] > position; place -= 3)
        for (let part = 0; part < 3; part++) fields[place + part] = fields[place - 3 + part];
      [fields[place], fields[place + 1], fields[place + 2]] = [position, from, to];
    }
    unsorted.length = 0;
    unsorted.append(output, start, output.length);
    output.length = start;
    let next = 0;
    for (let at = first; at < fieldsEnd; at += 3) {
      if (fields[at] < next) fallBack();
      output.nils(fields[at] - next);
      output.append(unsorted, fields[at + 1] - start, fields[at + 2] - start);
      next = fields[at] + 1;
    }
    return next;
  }
}
