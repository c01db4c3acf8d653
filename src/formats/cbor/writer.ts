import { addExtension, Encoder, Tag } from "cbor-x";
import { ByteSink } from "../../bytes/byte-sink.js";
import { admitKey } from "../../value/crowding.js";
import { prependKey } from "../../value/paths.js";
import { Float, integer, Tagged, Timestamp, type Value, type ValueMap } from "../../value/value.js";
import { withoutTags } from "../fallbacks.js";
import { asDouble, foreignTag, formatAsText } from "../spelling.js";
import { MAJOR, TAG } from "./tags.js";

/** The library's Encoder, with two members that its type declarations leave out. */
type OpenEncoder = Encoder & { alwaysUseFloat: boolean; useBuffer(buffer: Buffer): void };

const encoder = new Encoder({
  useRecords: false,
  variableMapSize: true,
  tagUint8Array: false,
  mapsAsObjects: false,
}) as OpenEncoder;

// Without a tag, an extension writes only its content. The library would write 2.0 as the integer 2.
addExtension({
  Class: Float,
  encode(this: OpenEncoder, { value }: Float, encode: (value: number) => void): void {
    this.alwaysUseFloat = true;
    encode(value);
    this.alwaysUseFloat = false;
  },
} as unknown as Parameters<typeof addExtension>[0]);

/** An item that cbor-x cannot write, or not in its shortest form: a head, and for a tag its content. */
class Head {
  constructor(
    readonly major: number,
    readonly argument: number | bigint,
    readonly content?: unknown,
  ) {}
}

const UINT32_MAX = 0xffffffff;
const LOWEST_INTEGER = -(2n ** 64n);

/** Puts a value in the terms that cbor-x writes exactly. A container is copied only if a part changes. */
class ValuePreparer {
  hasHeads = false;

  constructor(private readonly lossy: boolean) {}

  value(value: Value): unknown {
    if (typeof value === "number") {
      // The library writes a number past 32 bits as a float.
      return (value > UINT32_MAX || value < -1 - UINT32_MAX) && Number.isInteger(value)
        ? BigInt(value)
        : value;
    }
    if (typeof value === "bigint")
      return value === LOWEST_INTEGER ? this.head(MAJOR.negative, -1n - value) : value;
    if (typeof value !== "object" || value === null) return value;
    if (value instanceof Map) return this.map(value);
    if (Array.isArray(value)) return this.list(value);
    if (value instanceof Timestamp) return this.timestamp(value);
    if (value instanceof Float) asDouble(value, this.lossy);
    return value instanceof Tagged ? this.tagged(value) : value;
  }

  private list(list: Value[]): unknown[] {
    let prepared: unknown[] = list;
    let index = 0;
    try {
      for (; index < list.length; index++) {
        const item = this.value(list[index]);
        if (Object.is(item, list[index])) continue;
        if (prepared === list) prepared = list.slice();
        prepared[index] = item;
      }
    } catch (error) {
      throw prependKey(index, error);
    }
    return prepared;
  }

  private map(map: ValueMap): Map<unknown, unknown> {
    let copy: Map<unknown, unknown> | undefined;
    let index = 0;
    for (const [key, value] of map) {
      try {
        const preparedKey = this.value(key);
        const prepared = this.value(value);
        if (!copy && !(Object.is(preparedKey, key) && Object.is(prepared, value)))
          copy = firstEntries(map, index);
        if (copy) admitKey(copy, preparedKey);
        copy?.set(preparedKey, prepared);
      } catch (error) {
        throw prependKey(key, error);
      }
      index++;
    }
    return copy ?? map;
  }

  private timestamp(time: Timestamp): Tag {
    if (time.nanos === 0) return new Tag(this.value(integer(time.seconds)), TAG.epochTime);
    return new Tag(formatAsText(time), TAG.dateTime);
  }

  private tagged(tagged: Tagged): Tag | Head {
    if (tagged.origin === "msgpack" || typeof tagged.tag === "string") throw foreignTag("CBOR", tagged);
    if (tagged.origin === "cbor-simple") return this.head(MAJOR.simple, tagged.tag);
    const content = this.value(tagged.value);
    return tagged.tag > UINT32_MAX
      ? this.head(MAJOR.tag, tagged.tag, content)
      : new Tag(content, Number(tagged.tag));
  }

  private head(major: number, argument: number | bigint, content?: unknown): Head {
    this.hasHeads = true;
    return new Head(major, argument, content);
  }
}

function firstEntries(map: ValueMap, count: number): ValueMap {
  const first: ValueMap = new Map();
  for (const [key, value] of map) {
    if (first.size === count) break;
    first.set(key, value);
  }
  return first;
}

/** The slower way, for a document with a `Head` in it: the library writes one item at a time. */
function writeInPieces(item: unknown, sink: ByteSink): void {
  if (item instanceof Head) {
    writeHead(item.major, item.argument, sink);
    if (item.major === MAJOR.tag) writeInPieces(item.content, sink);
  } else if (item instanceof Tag) {
    writeHead(MAJOR.tag, item.tag, sink);
    writeInPieces(item.value, sink);
  } else if (Array.isArray(item)) {
    writeHead(MAJOR.list, item.length, sink);
    for (const part of item) writeInPieces(part, sink);
  } else if (item instanceof Map) {
    writeHead(MAJOR.map, item.size, sink);
    for (const entry of item) for (const part of entry) writeInPieces(part, sink);
  } else sink.append(encoder.encode(item));
}

/** A head is an unsigned integer with another major type. */
function writeHead(major: number, argument: number | bigint, sink: ByteSink): void {
  const head = encoder.encode(argument > UINT32_MAX ? BigInt(argument) : Number(argument));
  head[0] |= major << 5;
  sink.append(head);
}

/** The library's buffer never shrinks, so it is replaced after writing more than this. */
const KEPT_BYTES = 1024 * 1024;

export function writeCbor(value: Value, lossy: boolean): Uint8Array {
  const preparation = new ValuePreparer(lossy);
  const prepared = preparation.value(lossy ? withoutTags(value, "cbor", "cbor-simple") : value);
  let bytes: Buffer;
  if (preparation.hasHeads) {
    const sink = new ByteSink();
    writeInPieces(prepared, sink);
    bytes = sink.finish();
  } else bytes = encoder.encode(prepared);
  if (bytes.length > KEPT_BYTES) encoder.useBuffer(Buffer.allocUnsafeSlow(8192));
  return bytes;
}
