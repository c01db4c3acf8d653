import * as syntax from "../../../formats/json/syntax.js";
import { nearestFloat32, underflows } from "../../../value/decimals.js";
import { takeBase64 } from "../base64.js";
import { jsonText } from "../json-text.js";
import { fallBack } from "../lane.js";
import { Scratch } from "../scratch.js";
import { instant, takeTimestamp } from "../timestamps.js";
import { FromJson } from "./from-json.js";
import { writeNativeTimestamp } from "./native-timestamps.js";
import type { Member, TransformNode } from "./transform.js";
import { type ConversionRun, narrowed } from "./transform.js";

const { CLOSE_LIST, CLOSE_MAP, COLON, EXACT_DIGITS, OPEN_LIST, OPEN_MAP, QUOTE, ZERO } = syntax;

/** `FromJson` with `keys` and a layout. Parts that these do not change use the plain methods. */
export class TransformingFromJson extends FromJson {
  private job!: ConversionRun;
  /** The input with its keys in the schema's style, up to `renamedUpTo`. */
  private readonly renamed = new Scratch();
  private renamedUpTo = 0;
  /** Position, start and end of each field written so far in the arrays that are open. */
  private readonly fields: number[] = [];
  private fieldsEnd = 0;
  private readonly unsorted = new Scratch();

  convert(bytes: Uint8Array, job: ConversionRun): Uint8Array {
    this.job = job;
    this.begin(bytes, job);
    this.renamedUpTo = this.input.at;
    this.fieldsEnd = 0;
    this.transformed(job.forOthers);
    return this.end();
  }

  /** The latest body as its schema is to see it. */
  jsonText(): string {
    const { input, renamed } = this;
    if (renamed.length === 0) return jsonText(input, this.renamedUpTo);
    renamed.append(input, this.renamedUpTo, input.length);
    return jsonText(renamed, 0);
  }

  override release(): void {
    super.release();
    this.renamed.release();
    this.unsorted.release();
  }

  private transformed(given: TransformNode | undefined): void {
    const code = this.input.peek();
    if (!given) this.value(code);
    else if (code === QUOTE) this.typedText(narrowed(given, "string"));
    else if (code <= ZERO + 9) this.typedNumber(given);
    else if (code === OPEN_MAP || code === OPEN_LIST) {
      const transform = narrowed(given, code === OPEN_MAP ? "object" : "array");
      if (!transform) this.value(code);
      else if (code === OPEN_LIST) this.items(transform);
      else if (transform.struct?.form === "array") this.array(transform, transform.struct.length);
      else this.members(transform);
    } else {
      narrowed(given, "boolean");
      this.value(code);
    }
  }

  private typedText(transform: TransformNode | undefined): void {
    const { input, output } = this;
    const type = transform?.text;
    if (transform?.number === "bigint") this.quotedInteger(false);
    else if (type === undefined || type === "text") this.text();
    else if (type === "int64") this.quotedInteger(true);
    else if (type === "timestamp") {
      takeTimestamp(input);
      writeNativeTimestamp(output, instant.seconds, instant.nanos);
    } else {
      const start = output.length;
      output.byte(0);
      takeBase64(input, output);
      output.closeString(start, this.dialect.bytes);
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

  private items(transform: TransformNode): void {
    const { input, output, nesting } = this;
    const mark = nesting.enter();
    const slot = output.openContainer();
    let count = 0;
    input.at++;
    if (!input.take(CLOSE_LIST)) {
      do this.transformed(transform.item(count++).transform);
      while (input.takeSeparator(CLOSE_LIST));
    }
    output.closeContainer(slot, this.dialect.list, count);
    nesting.leave(mark, count);
  }

  /** Reads a key to the end of the output, without a head. */
  private lookUp(transform: TransformNode): Member {
    const { input, output, job, renamed } = this;
    const [sentStart, start] = [input.at, output.length];
    input.string(output);
    const member = transform.member(output, start);
    if (member.judgedEnd > 0 && job.needsExactParse) {
      renamed.append(input, this.renamedUpTo, sentStart);
      renamed.append(job.keys, member.judgedStart, member.judgedEnd);
      this.renamedUpTo = input.at;
    }
    return member;
  }

  private key(transform: TransformNode): Member {
    const { output, nesting } = this;
    const start = output.length;
    let member: Member;
    if (transform.hasIntegerKeys && !transform.struct) {
      member = transform.dependsOnKey ? fallBack() : transform.anyMember;
      this.quotedInteger(false);
    } else if (transform.dependsOnKey || transform.renames) {
      output.byte(0);
      member = this.lookUp(transform);
      if (member.writtenEnd === 0) output.closeString(start, this.dialect.text);
      else {
        output.length = start;
        output.append(this.job.keys, member.writtenStart, member.writtenEnd);
      }
    } else {
      member = transform.anyMember;
      this.text();
    }
    nesting.key(start, output.length);
    return member;
  }

  private members(transform: TransformNode): void {
    const { input, output, nesting } = this;
    const mark = nesting.enter();
    const slot = output.openContainer();
    let count = 0;
    input.at++;
    if (!input.take(CLOSE_MAP)) {
      do {
        const member = this.key(transform);
        input.expect(COLON);
        this.transformed(member.transform);
        count++;
      } while (input.takeSeparator(CLOSE_MAP));
    }
    output.closeContainer(slot, this.dialect.map, count);
    nesting.leave(mark, count);
  }

  /** Fields are written as they come, with nil for those passed over, and sorted afterwards if one came late. */
  private array(transform: TransformNode, length: number): void {
    const { input, output, nesting, fields } = this;
    const mark = nesting.enter();
    output.listHead(length);
    const [start, first, slot] = [output.length, this.fieldsEnd, output.nextSlot];
    let next = 0;
    let isSorted = true;
    input.at++;
    if (!input.take(CLOSE_MAP)) {
      do {
        const keyStart = output.length;
        const { position, transform: inner } = this.lookUp(transform);
        output.length = keyStart;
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
    output.nils(length - (isSorted ? next : this.sort(start, first)));
    this.fieldsEnd = first;
    nesting.leave(mark, length);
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
