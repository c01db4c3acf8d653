import { ByteSink } from "../../bytes/byte-sink.js";
import { eachSlice } from "../../util/long-text.js";
import { maxOutputBytes } from "../../value/limits.js";
import { atKey, prependKey } from "../../value/paths.js";
import { Float, Tagged, type Value, type ValueMap } from "../../value/value.js";
import type { CodecContext } from "../codec.js";
import {
  formatAsText,
  formatFloat,
  formatNonFinite,
  jsonEscaped,
  type Target,
  untag,
  withTextKeys,
} from "../spelling.js";

const QUOTE = 0x22;
const COMMA = 0x2c;
/** Past this length, V8's own escaping and encoding beat a loop. */
const LONG_TEXT = 128;

/** Writes UTF-8 directly: joining strings would take tens of bytes of memory for each value. */
export class JsonWriter extends ByteSink {
  private readonly target: Target;
  private readonly pretty: boolean;

  constructor({ options: { lossy, pretty }, limits }: CodecContext, name = "JSON") {
    super(maxOutputBytes(limits));
    this.target = { name, lossy };
    this.pretty = pretty;
  }

  document(value: Value): Buffer {
    this.value(value, 0);
    return this.finish();
  }

  protected value(value: Value, depth: number): void {
    if (typeof value === "string") this.string(value);
    else if (typeof value === "number") this.number(value);
    else if (typeof value !== "object" || value === null) this.ascii(String(value));
    else if (value instanceof Map) this.map(value, depth);
    else if (Array.isArray(value)) this.list(value, depth);
    else if (value instanceof Float) this.float(value);
    else if (value instanceof Tagged) this.value(untag(value, this.target), depth);
    else this.string(formatAsText(value));
  }

  protected number(value: number): void {
    if (Number.isFinite(value)) this.ascii(`${value}`);
    else this.string(formatNonFinite(value, this.target));
  }

  private float(float: Float): void {
    if (Number.isFinite(float.value)) this.ascii(formatFloat(float));
    else this.number(float.value);
  }

  private list(list: Iterable<Value>, depth: number): void {
    this.byte(0x5b);
    let index = 0;
    try {
      for (const item of list) {
        if (index > 0) this.byte(COMMA);
        if (this.pretty) this.newLine(depth + 1);
        this.value(item, depth + 1);
        index++;
      }
    } catch (error) {
      throw prependKey(index, error);
    }
    if (this.pretty && index > 0) this.newLine(depth);
    this.byte(0x5d);
  }

  private map(map: ValueMap, depth: number): void {
    this.byte(0x7b);
    let first = true;
    for (const [key, value] of withTextKeys(map, this.target)) {
      if (!first) this.byte(COMMA);
      first = false;
      if (this.pretty) this.newLine(depth + 1);
      this.string(key);
      this.byte(0x3a);
      if (this.pretty) this.byte(0x20);
      try {
        this.value(value, depth + 1);
      } catch (error) {
        throw prependKey(key, error);
      }
    }
    if (this.pretty && !first) this.newLine(depth);
    this.byte(0x7d);
  }

  /** Writes `{name: [...items]}` without holding the items. */
  protected listUnder(name: string, items: Iterable<Value>, depth: number): void {
    this.byte(0x7b);
    if (this.pretty) this.newLine(depth + 1);
    this.string(name);
    this.ascii(this.pretty ? ": " : ":");
    atKey(name, () => this.list(items, depth + 1));
    if (this.pretty) this.newLine(depth);
    this.byte(0x7d);
  }

  private string(text: string): void {
    if (text.length <= LONG_TEXT && this.plainString(text)) return;
    this.byte(QUOTE);
    eachSlice(text, (slice) => {
      const escaped = jsonEscaped(slice);
      this.reserve(escaped.length <= 4096 ? escaped.length * 3 : Buffer.byteLength(escaped));
      this.length += this.bytes.write(escaped, this.length);
    });
    this.byte(QUOTE);
  }

  /** Writes text that is ASCII and needs no escapes; for any other, writes nothing and returns false. */
  private plainString(text: string): boolean {
    this.reserve(text.length + 2);
    const { bytes } = this;
    let at = this.length;
    bytes[at++] = QUOTE;
    for (let index = 0; index < text.length; index++) {
      const code = text.charCodeAt(index);
      if (code < 0x20 || code > 0x7f || code === QUOTE || code === 0x5c) return false;
      bytes[at++] = code;
    }
    bytes[at++] = QUOTE;
    this.length = at;
    return true;
  }

  protected ascii(text: string): void {
    this.reserve(text.length);
    const { bytes, length } = this;
    for (let index = 0; index < text.length; index++) bytes[length + index] = text.charCodeAt(index);
    this.length += text.length;
  }

  private newLine(depth: number): void {
    this.byte(0x0a);
    this.reserve(depth * 2);
    this.bytes.fill(0x20, this.length, this.length + depth * 2);
    this.length += depth * 2;
  }

  private byte(byte: number): void {
    this.reserve(1);
    this.bytes[this.length++] = byte;
  }
}
