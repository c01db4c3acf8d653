import { decodeUtf8 } from "../../bytes/text.js";
import type { PolywireError } from "../../errors/index.js";
import { Float32, float, integer, Tagged, type Value } from "../../value/value.js";
import { BinaryReader } from "../binary-reader.js";
import { dialectAdvice, EXTENSION, notUtf8, RawText } from "./extensions.js";
import { TIMESTAMP_EXTENSION, unpackTimestamp } from "./timestamp.js";

export class MsgpackReader extends BinaryReader {
  protected readonly format = "MessagePack";
  keepsFloat32 = false;
  /** Before the format had a type for bytes, writers put them in a str. */
  invalidText: "refused" | "raw" | "bytes" = "refused";
  private advice: string | undefined;

  protected value(): Value {
    const head = this.uint8();
    if (head < 0x80) return head;
    if (head < 0x90) return this.map(head - 0x80);
    if (head < 0xa0) return this.list(head - 0x90);
    if (head < 0xc0) return this.str(head - 0xa0);
    if (head >= 0xe0) return head - 0x100;
    switch (head) {
      case 0xc0:
        return null;
      case 0xc2:
        return false;
      case 0xc3:
        return true;
      case 0xc4:
      case 0xc5:
      case 0xc6:
        return this.binary(this.unsigned(head - 0xc4));
      case 0xc7:
      case 0xc8:
      case 0xc9:
        return this.extension(this.unsigned(head - 0xc7));
      case 0xca: {
        const single = this.view.getFloat32(this.take(4));
        return this.keepsFloat32 ? new Float32(single) : float(single);
      }
      case 0xcb:
        return float(this.view.getFloat64(this.take(8)));
      case 0xcc:
      case 0xcd:
      case 0xce:
        return this.unsigned(head - 0xcc);
      case 0xcf:
        return this.uint64();
      case 0xd0:
        return this.view.getInt8(this.take(1));
      case 0xd1:
        return this.view.getInt16(this.take(2));
      case 0xd2:
        return this.view.getInt32(this.take(4));
      case 0xd3:
        return integer(this.view.getBigInt64(this.take(8)));
      case 0xd4:
      case 0xd5:
      case 0xd6:
      case 0xd7:
      case 0xd8:
        return this.extension(1 << (head - 0xd4));
      case 0xd9:
      case 0xda:
      case 0xdb:
        return this.str(this.unsigned(head - 0xd9));
      case 0xdc:
        return this.list(this.uint16());
      case 0xdd:
        return this.list(this.uint32());
      case 0xde:
        return this.map(this.uint16());
      case 0xdf:
        return this.map(this.uint32());
      default:
        throw this.malformed(this.offset - 1, "the byte 0xc1 is never used");
    }
  }

  protected str(length: number): Value {
    const start = this.take(length);
    const text = decodeUtf8(this.bytes, start, this.offset);
    if (text !== undefined) return text;
    if (this.invalidText === "refused") throw notUtf8(start);
    this.offset = start;
    const bytes = this.binary(length);
    return this.invalidText === "raw" ? new RawText(bytes, start) : bytes;
  }

  /** A record of msgpackr's puts all that follows it out of step. */
  protected override malformed(offset: number, cause: string): PolywireError {
    return super.malformed(offset, this.advice ? `${cause}; ${this.advice}` : cause);
  }

  /** Most types come in three consecutive widths: 8, 16 and 32 bits. */
  private unsigned(width: number): number {
    return width === 0 ? this.uint8() : width === 1 ? this.uint16() : this.uint32();
  }

  private extension(length: number): Value {
    const start = this.take(1);
    const type = this.view.getInt8(start);
    const data = this.binary(length);
    if (type !== TIMESTAMP_EXTENSION) {
      const tagged = new Tagged("msgpack", type, data);
      if (type === EXTENSION.record) this.advice ??= dialectAdvice(tagged);
      return tagged;
    }
    const timestamp = unpackTimestamp(data);
    if (timestamp) return timestamp;
    throw this.malformed(start, "a timestamp has 4, 8 or 12 bytes, and at most 999999999 nanoseconds");
  }
}
