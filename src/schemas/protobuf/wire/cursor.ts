import protobuf, { type Reader } from "protobufjs/minimal.js";
import { asBuffer, NO_BYTES } from "../../../bytes/buffers.js";
import { decodeUtf8 } from "../../../bytes/text.js";
import { malformedAtOffset, PolywireError } from "../../../errors/index.js";
import { Budget } from "../../../formats/budget.js";
import type { Limits } from "../../../value/limits.js";
import { tooDeep } from "../../../value/limits.js";
import type { Scalar, ScalarType } from "../model.js";
import { END_GROUP, FIXED_32, FIXED_64, LENGTH, readNumeric, START_GROUP, VARINT } from "./scalars.js";

/** The wire's framing, which needs no schema: tags, lengths, scalars, and skipping. */
export class Cursor {
  readonly reader: Reader;
  /** Where the latest tag began: the offset that a syntax error gives. */
  fieldStart = 0;

  constructor(
    readonly bytes: Uint8Array,
    private readonly limits: Limits,
    readonly budget: Budget = new Budget(limits),
  ) {
    this.reader = protobuf.Reader.create(asBuffer(bytes));
  }

  get atEnd(): boolean {
    return this.reader.pos >= this.reader.len;
  }

  malformed(cause: string): PolywireError {
    return malformedAtOffset("protobuf", this.fieldStart, cause);
  }

  /** Runs `read`, and turns the plain errors that protobufjs throws for bad input into refusals. */
  guard(read: () => void): void {
    try {
      read();
    } catch (error) {
      if (error instanceof PolywireError || !(error instanceof Error)) throw error;
      if (error.message.startsWith("index out of range")) throw this.malformed("the field is cut short");
      throw /^invalid \w+ encoding/.test(error.message) ? this.malformed(error.message) : error;
    }
  }

  /** The next tag, or 0 where the message ends: at its length, or at the end tag of `group`. */
  nextTag(group = 0): number {
    this.fieldStart = this.reader.pos;
    if (this.atEnd) {
      if (group === 0) return 0;
      throw this.malformed(`group ${group} has no end tag`);
    }
    const tag = this.reader.tag();
    const number = tag >>> 3;
    const wireType = tag & 7;
    if (number === 0) throw this.malformed("0 is not a field number");
    if (wireType > FIXED_32) throw this.malformed(`${wireType} is not a wire type`);
    if (wireType !== END_GROUP) return tag;
    if (number !== group) throw this.malformed(`an end tag for group ${number}, which is not open`);
    return 0;
  }

  /** Reads a length and confines reading to it. Returns the outer end, for `leave`. */
  enter(): number {
    const outerEnd = this.reader.len;
    this.reader.len = this.readEnd();
    return outerEnd;
  }

  leave(outerEnd: number): void {
    this.reader.len = outerEnd;
  }

  scalar(type: ScalarType | "enum"): Scalar {
    if (type !== "string" && type !== "bytes") return readNumeric(this.reader, type);
    const end = this.readEnd();
    const start = this.reader.pos;
    this.reader.pos = end;
    if (type === "bytes") {
      if (start === end) return NO_BYTES;
      this.budget.count();
      return this.bytes.subarray(start, end);
    }
    const value = decodeUtf8(this.bytes, start, end);
    if (value === undefined) throw this.malformed("a string field is not valid UTF-8");
    return value;
  }

  skip(tag: number, depth: number): void {
    const wireType = tag & 7;
    if (wireType === VARINT) this.reader.bool();
    else if (wireType === FIXED_64) this.reader.skip(8);
    else if (wireType === FIXED_32) this.reader.skip(4);
    else if (wireType === LENGTH) this.reader.pos = this.readEnd();
    else if (wireType === START_GROUP) this.skipGroup(tag >>> 3, depth + 1);
  }

  private skipGroup(group: number, depth: number): void {
    if (depth > this.limits.depth) throw tooDeep(this.limits);
    for (let tag = this.nextTag(group); tag !== 0; tag = this.nextTag(group)) this.skip(tag, depth);
  }

  private readEnd(): number {
    const length = this.reader.size();
    const left = this.reader.len - this.reader.pos;
    if (length > left) throw this.malformed(`the field declares ${length} bytes, but only ${left} follow`);
    return this.reader.pos + length;
  }
}
