import { ByteSink } from "../../bytes/byte-sink.js";
import { halfFloat } from "../../bytes/packed.js";
import { float, integer, Tagged, type Value } from "../../value/value.js";
import { BinaryReader, INDEFINITE } from "../binary-reader.js";
import { MAJOR, readBignum, readTime, TAG } from "./tags.js";

const BREAK = 0xff;
const INDEFINITE_INFO = 31;

const startsNumber = (head: number): boolean => head >> 5 <= MAJOR.negative || (head >= 0xf9 && head <= 0xfb);

/** RFC 8949. */
export class CborReader extends BinaryReader {
  protected readonly format = "CBOR";

  protected value(): Value {
    // A loop, so that a run of self-described tags takes no stack.
    for (;;) {
      const head = this.uint8();
      const info = head & 0x1f;
      switch (head >> 5) {
        case MAJOR.unsigned:
          return this.argument(info);
        case MAJOR.negative:
          return this.negative(info);
        case MAJOR.bytes:
          return this.byteString(info);
        case MAJOR.text:
          return info === INDEFINITE_INFO ? this.chunks(MAJOR.text).toString() : this.text(this.length(info));
        case MAJOR.list:
          return this.list(this.length(info));
        case MAJOR.map:
          return this.map(this.length(info));
        case MAJOR.simple:
          return this.simple(info);
      }
      const tag = this.argument(info);
      if (tag !== TAG.selfDescribed) return this.tagged(tag);
    }
  }

  protected override atBreak(): boolean {
    if (this.peek() !== BREAK) return false;
    this.offset++;
    return true;
  }

  private peek(): number {
    this.require(1);
    return this.bytes[this.offset];
  }

  private argument(info: number): number | bigint {
    if (info < 24) return info;
    if (info === 24) return this.uint8();
    if (info === 25) return this.uint16();
    if (info === 26) return this.uint32();
    if (info === 27) return this.uint64();
    throw this.malformed(this.offset - 1, `the additional information ${info} is not allowed here`);
  }

  private length(info: number): number {
    if (info < 24) return info;
    return info === INDEFINITE_INFO ? INDEFINITE : Number(this.argument(info));
  }

  private negative(info: number): number | bigint {
    const argument = this.argument(info);
    if (typeof argument === "number" && argument < Number.MAX_SAFE_INTEGER) return -1 - argument;
    return integer(-1n - BigInt(argument));
  }

  private byteString(info: number): Buffer {
    return info === INDEFINITE_INFO ? this.chunks(MAJOR.bytes) : this.binary(this.length(info));
  }

  private chunks(major: number): Buffer {
    this.budget.count();
    const joined = new ByteSink();
    while (!this.atBreak()) {
      const head = this.uint8();
      const length = head >> 5 === major ? this.length(head & 0x1f) : INDEFINITE;
      if (length === INDEFINITE) {
        throw this.malformed(this.offset - 1, "a chunk must be a definite string of the same type");
      }
      if (length === 0) continue;
      const start = this.offset;
      // Each chunk of text must be valid alone.
      if (major === MAJOR.text) this.text(length);
      else this.take(length);
      joined.append(this.bytes.subarray(start, this.offset));
    }
    return Buffer.from(joined.finish());
  }

  private simple(info: number): Value {
    if (info === 20) return false;
    if (info === 21) return true;
    if (info === 22) return null;
    if (info === 25) return float(halfFloat(this.uint16()));
    if (info === 26) return float(this.view.getFloat32(this.take(4)));
    if (info === 27) return float(this.view.getFloat64(this.take(8)));
    if (info === INDEFINITE_INFO)
      throw this.malformed(this.offset - 1, "a break stands where a value belongs");
    const simple = this.argument(info);
    if (info === 24 && simple < 32)
      throw this.malformed(this.offset - 2, "a simple value below 32 takes one byte");
    this.budget.count();
    return new Tagged("cbor-simple", simple, null);
  }

  private tagged(tag: number | bigint): Value {
    if (tag === TAG.dateTime || tag === TAG.epochTime) return this.time(tag);
    if (tag === TAG.bignum || tag === TAG.negativeBignum) {
      if (this.peek() >> 5 !== MAJOR.bytes) throw this.malformed(this.offset, `tag ${tag} must hold bytes`);
      return readBignum(this.byteString(this.uint8() & 0x1f), tag === TAG.negativeBignum);
    }
    this.budget.enter();
    const content = this.value();
    this.budget.leave();
    return new Tagged("cbor", tag, content);
  }

  private time(tag: number): Value {
    const isText = tag === TAG.dateTime;
    if (isText ? this.peek() >> 5 !== MAJOR.text : !startsNumber(this.peek())) {
      throw this.malformed(this.offset, `tag ${tag} must hold ${isText ? "text" : "a number"}`);
    }
    this.budget.count();
    return readTime(tag, this.value());
  }
}
