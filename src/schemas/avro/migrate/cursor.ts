import { fromZigzag, readVarint } from "../../../bytes/varint.js";
import type { AvroType } from "../../../formats/avro/types.js";

const WIDTHS = { null: 0, boolean: 1, float: 4, double: 8 };

/** Steps through an Avro datum that is known to be valid, and so checks nothing. */
export class AvroCursor {
  offset = 0;

  constructor(private readonly bytes: Uint8Array) {}

  uint8(): number {
    return this.bytes[this.offset++];
  }

  /** A length, a count or an index. */
  count(): number {
    return fromZigzag(Number(readVarint(this)));
  }

  /** The number of members in the next block of an array or a map; zero at its end. */
  block(): number {
    const count = this.count();
    if (count < 0) this.count();
    return Math.abs(count);
  }

  sized(): Uint8Array {
    const size = this.count();
    this.offset += size;
    return this.bytes.subarray(this.offset - size, this.offset);
  }

  /** The encoding of the next value. */
  take(type: AvroType): Uint8Array {
    const start = this.offset;
    this.skip(type);
    return this.bytes.subarray(start, this.offset);
  }

  skip(type: AvroType): void {
    switch (type.kind) {
      case "record":
        for (const field of type.fields) this.skip(field.type);
        break;
      case "union":
        this.skip(type.branches[this.count()]);
        break;
      case "array":
      case "map":
        for (let left = this.block(); left > 0; left = left - 1 || this.block()) {
          if (type.kind === "map") this.sized();
          this.skip(type.member);
        }
        break;
      case "string":
      case "bytes":
        this.sized();
        break;
      case "int":
      case "long":
      case "enum":
        this.count();
        break;
      default:
        this.offset += type.kind === "fixed" ? type.size : WIDTHS[type.kind];
    }
  }
}
