import { Encoder } from "@msgpack/msgpack";
import { prependKey } from "../../value/paths.js";
import { Float, Float32, float, Tagged, Timestamp, type Value, type ValueMap } from "../../value/value.js";
import { withFallbacks } from "../fallbacks.js";
import { asDouble, cannotHold, foreignTag, hasOnlyTextKeys } from "../spelling.js";
import { EXTENSION, FIRST_RECORD_ID } from "./extensions.js";
import { packTimestamp, TIMESTAMP_EXTENSION } from "./timestamp.js";

/** The library's Encoder, with the methods that its type declarations keep private. */
interface OpenEncoder {
  encode(value: Value): Uint8Array;
  doEncode(value: Value, depth: number): void;
  encodeNumberAsFloat(value: number): void;
  encodeBigInt64(value: bigint): void;
  encodeBinary(bytes: Uint8Array): void;
  encodeExtension(extension: { type: number; data: Uint8Array }): void;
  encodeNumber(value: number): void;
  writeU8(value: number): void;
  writeU16(value: number): void;
  writeU32(value: number): void;
  writeF32(value: number): void;
}

const OpenEncoder = Encoder as unknown as new (options: { maxDepth: number }) => OpenEncoder;

const fits64Bits = (value: bigint): boolean => value >= -(2n ** 63n) && value < 2n ** 64n;

class ValueEncoder extends OpenEncoder {
  writesRecords = false;

  constructor() {
    // Readers have already bounded the depth.
    super({ maxDepth: Number.POSITIVE_INFINITY });
  }

  /** The library calls this for all but null, booleans, numbers and text. */
  encodeObject(value: Extract<Value, object | bigint>): void {
    if (value instanceof Map) this.map(value);
    else if (Array.isArray(value)) this.list(value);
    else if (value instanceof Float32) {
      this.writeU8(0xca);
      this.writeF32(value.value);
    } else if (value instanceof Float) this.encodeNumberAsFloat(asDouble(value, false));
    else if (value instanceof Uint8Array) this.encodeBinary(value);
    else if (value instanceof Timestamp) {
      this.encodeExtension({ type: TIMESTAMP_EXTENSION, data: packTimestamp(value) });
    } else if (typeof value === "bigint") {
      if (!fits64Bits(value))
        throw cannotHold("MessagePack", "an integer past 64 bits", "its digits as text");
      this.encodeBigInt64(value);
    } else if (value.origin === "msgpack" && value.value instanceof Uint8Array) {
      this.encodeExtension({ type: Number(value.tag), data: value.value });
    } else throw foreignTag("MessagePack", value);
  }

  override encodeNumber(value: number): void {
    // A small integer's own byte could be taken for a record's id.
    if (this.writesRecords && value === FIRST_RECORD_ID) this.writeU8(0xcc);
    super.encodeNumber(value);
  }

  private list(list: Value[]): void {
    this.header(list.length, 0x90, 0xdc);
    let index = 0;
    try {
      for (; index < list.length; index++) this.doEncode(list[index], 0);
    } catch (error) {
      throw prependKey(index, error);
    }
  }

  private map(map: ValueMap): void {
    const isRecord = this.writesRecords && hasOnlyTextKeys(map);
    if (isRecord) {
      this.encodeExtension({ type: EXTENSION.record, data: Uint8Array.of(FIRST_RECORD_ID) });
      this.list([...map.keys()]);
    } else this.header(map.size, 0x80, 0xde);
    for (const [key, value] of map) {
      try {
        if (!isRecord) this.doEncode(key, 0);
        this.doEncode(value, 0);
      } catch (error) {
        throw prependKey(key, error);
      }
    }
  }

  private header(count: number, fixed: number, wide: number): void {
    if (count < 16) this.writeU8(fixed + count);
    else if (count < 0x10000) {
      this.writeU8(wide);
      this.writeU16(count);
    } else {
      this.writeU8(wide + 1);
      this.writeU32(count);
    }
  }
}

function fallback(value: Value): Value {
  if (typeof value === "bigint" && !fits64Bits(value)) return String(value);
  if (value instanceof Float && value.literal !== undefined) return float(value.value);
  return value instanceof Tagged && value.origin !== "msgpack" ? value.value : value;
}

/** An encoder's buffer never shrinks, so one that has written more than this is not kept. */
const KEPT_BYTES = 1024 * 1024;
let idle: ValueEncoder | undefined;

export function writeMsgpack(value: Value, lossy: boolean, writesRecords: boolean): Uint8Array {
  const encoder = idle ?? new ValueEncoder();
  idle = undefined;
  encoder.writesRecords = writesRecords;
  const bytes = encoder.encode(lossy ? withFallbacks(value, fallback) : value);
  if (bytes.length <= KEPT_BYTES) idle = encoder;
  return bytes;
}
