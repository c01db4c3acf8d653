import { TextSink } from "../../bytes/text-sink.js";
import { prependKey } from "../../value/paths.js";
import { Float, isSpelled, Tagged, Timestamp, type Value, type ValueMap } from "../../value/value.js";
import { foreignTag, formatAsText, formatFloat } from "../spelling.js";
import { portableFloat } from "./scalars.js";
import { escaped, fitsBlock, fitsPlain } from "./strings.js";

/** A key without `?` may have 1024 characters, which some readers count in bytes. */
const MAX_IMPLICIT_KEY_BYTES = 1000;

function isBlock(value: Value): value is Value[] | ValueMap {
  return Array.isArray(value) ? value.length > 0 : value instanceof Map && value.size > 0;
}

function floatText(float: Float): string {
  if (Number.isFinite(float.value)) return portableFloat(formatFloat(float));
  return Number.isNaN(float.value) ? ".nan" : float.value > 0 ? ".inf" : "-.inf";
}

/** Spells a scalar, or an empty list or map, on one line. */
function inline(value: Value): string {
  if (typeof value === "string") return fitsPlain(value) ? value : `"${escaped(value)}"`;
  if (typeof value === "number" && !Number.isInteger(value)) return floatText(new Float(value));
  if (typeof value !== "object" || value === null) return String(value);
  if (value instanceof Float) return floatText(value);
  if (value instanceof Timestamp) return `!!timestamp ${formatAsText(value)}`;
  if (value instanceof Uint8Array) return `!!binary "${formatAsText(value)}"`;
  if (isSpelled(value)) return String(value.tag);
  if (value instanceof Tagged) throw foreignTag("YAML", value);
  return Array.isArray(value) ? "[]" : "{}";
}

/** Block style. Each method starts where the line's indentation is already written, and ends its last line. */
export class YamlWriter extends TextSink {
  document(value: Value): Buffer {
    this.value(value, "");
    return this.finish();
  }

  private value(value: Value, indent: string): void {
    if (value instanceof Tagged && value.origin === "yaml") {
      this.write(isBlock(value.value) ? `${value.tag}\n${indent}` : `${value.tag} `);
      this.value(value.value, indent);
      return;
    }
    if (!isBlock(value)) {
      if (typeof value === "string") this.text(value, indent);
      else this.write(`${inline(value)}\n`);
      return;
    }
    let lead = "";
    const deeper = `${indent}  `;
    for (const [key, item] of value.entries()) {
      try {
        this.write(lead);
        if (Array.isArray(value)) this.write("- ");
        else this.key(key, item, indent);
        this.value(item, deeper);
      } catch (error) {
        throw prependKey(key, error);
      }
      lead = indent;
    }
  }

  private key(key: Value, item: Value, indent: string): void {
    const isLong = typeof key === "string" && key.length > MAX_IMPLICIT_KEY_BYTES;
    const text =
      isLong || isBlock(key) || (key instanceof Tagged && !isSpelled(key)) ? undefined : inline(key);
    if (text !== undefined && Buffer.byteLength(text) <= MAX_IMPLICIT_KEY_BYTES) {
      this.write(isBlock(item) ? `${text}:\n${indent}  ` : `${text}: `);
      return;
    }
    this.write("? ");
    this.value(key, `${indent}  `);
    this.write(`${indent}: `);
  }

  private text(text: string, indent: string): void {
    if (fitsPlain(text)) this.write(`${text}\n`);
    else if (indent !== "" && fitsBlock(text)) this.textBlock(text, indent);
    else {
      this.write('"');
      this.writeEscaped(text, escaped);
      this.write('"\n');
    }
  }

  private textBlock(text: string, indent: string): void {
    this.write(text.endsWith("\n") ? "|\n" : "|-\n");
    for (let start = 0; start < text.length; ) {
      const found = text.indexOf("\n", start);
      const end = found < 0 ? text.length : found;
      this.write(end === start ? "\n" : `${indent}${text.slice(start, end)}\n`);
      start = end + 1;
    }
  }
}
