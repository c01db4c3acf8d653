import { TextSink } from "../../bytes/text-sink.js";
import { IssueError } from "../../errors/index.js";
import { type Limits, maxOutputBytes } from "../../value/limits.js";
import { atKey } from "../../value/paths.js";
import {
  describeValue,
  Float,
  isSpelled,
  type Tagged,
  Timestamp,
  type Value,
  type ValueMap,
} from "../../value/value.js";
import {
  cannotHold,
  formatAsText,
  formatFloat,
  jsonEscaped,
  type Target,
  untag,
  withTextKeys,
} from "../spelling.js";

/** Each header repeats its parents' keys, so past this length tables are written inline. */
const MAX_HEADER_LENGTH = 200;

const BARE_KEY = /^[\w-]+$/;
const escaped = (text: string): string => jsonEscaped(text).replaceAll("\x7f", "\\u007f");
const keyText = (key: string): string => (BARE_KEY.test(key) ? key : `"${escaped(key)}"`);

function isSection(value: Value): boolean {
  if (!Array.isArray(value)) return value instanceof Map;
  return value.length > 0 && value.every((item) => item instanceof Map);
}

function floatText(float: Float): string {
  if (Number.isFinite(float.value)) return formatFloat(float);
  return Number.isNaN(float.value) ? "nan" : float.value > 0 ? "inf" : "-inf";
}

/** Writes TOML 1.0, in the order of the keys. */
export class TomlWriter extends TextSink {
  private readonly target: Target;
  private started = false;

  constructor(lossy: boolean, limits: Limits) {
    super(maxOutputBytes(limits));
    this.target = { name: "TOML", lossy };
  }

  document(value: Value): Buffer {
    const root = untag(value, this.target);
    if (!(root instanceof Map)) {
      throw new IssueError(`TOML cannot hold ${describeValue(root)} at the top; put it under a key`);
    }
    this.table(root, "");
    return this.finish();
  }

  /** A header ends its parent's plain keys, so only the tables after the last of those can have one. */
  private table(table: ValueMap, prefix: string): void {
    const entries = this.entries(table);
    let lastPlain: string | undefined;
    for (const [key, value] of entries)
      if (!isSection(value) || prefix.length + key.length > MAX_HEADER_LENGTH) lastPlain = key;
    for (const [key, value] of entries) {
      atKey(key, () =>
        lastPlain === undefined ? this.section(prefix + keyText(key), value) : this.line(key, value),
      );
      if (key === lastPlain) lastPlain = undefined;
    }
  }

  private line(key: string, value: Value): void {
    this.assign(key);
    this.inline(value);
    this.write("\n");
    this.started = true;
  }

  private assign(key: string): void {
    if (BARE_KEY.test(key)) this.write(key);
    else this.string(key);
    this.write(" = ");
  }

  private string(text: string): void {
    this.write('"');
    this.writeEscaped(text, escaped);
    this.write('"');
  }

  private section(name: string, value: Value, header = `[${name}]`): void {
    if (Array.isArray(value)) {
      for (const [index, item] of value.entries())
        atKey(index, () => this.section(name, item, `[${header}]`));
      return;
    }
    this.write(`${this.started ? "\n" : ""}${header}\n`);
    this.started = true;
    this.table(value as ValueMap, `${name}.`);
  }

  private inline(given: Value): void {
    const value = untag(isSpelled(given) ? given.value : given, this.target);
    if (isSpelled(given)) this.write(String(given.tag));
    else if (Array.isArray(value)) this.list(value);
    else if (value instanceof Map) this.inlineTable(value);
    else if (typeof value === "string") this.string(value);
    else this.write(this.scalar(value));
  }

  private list(list: Value[]): void {
    this.write("[");
    list.forEach((item, index) => {
      if (index > 0) this.write(", ");
      atKey(index, () => this.inline(item));
    });
    this.write("]");
  }

  private inlineTable(table: ValueMap): void {
    const entries = this.entries(table);
    let lead = "{ ";
    entries.forEach((value, key) => {
      this.write(lead);
      lead = ", ";
      this.assign(key);
      atKey(key, () => this.inline(value));
    });
    this.write(entries.size === 0 ? "{}" : " }");
  }

  private scalar(value: Exclude<Value, string | Value[] | ValueMap | Tagged>): string {
    if (value === null)
      throw new IssueError(
        "TOML cannot hold null; lossy=true leaves out a key that is null, but not a list item",
      );
    if (value instanceof Float) return floatText(value);
    if (value instanceof Timestamp) return formatAsText(value);
    if (value instanceof Uint8Array) return `"${formatAsText(value)}"`;
    if (typeof value === "number" && !Number.isInteger(value)) return floatText(new Float(value));
    if (typeof value !== "bigint" || BigInt.asIntN(64, value) === value) return String(value);
    if (this.target.lossy) return `"${value}"`;
    throw cannotHold("TOML", "an integer outside the signed 64-bit range", "its digits as text");
  }

  private entries(table: ValueMap): Map<string, Value> {
    const entries = withTextKeys(table, this.target);
    if (!this.target.lossy) return entries;
    const kept = new Map<string, Value>();
    for (const [key, value] of entries) if (untag(value, this.target) !== null) kept.set(key, value);
    return kept;
  }
}
