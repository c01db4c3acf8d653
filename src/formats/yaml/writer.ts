import { TextSink } from "../../bytes/text-sink.js";
import { prependKey } from "../../value/paths.js";
import { Float, Tagged, Timestamp, type Value, type ValueMap } from "../../value/value.js";
import { foreignTag, formatAsText, formatFloat } from "../spelling.js";
import { portableFloat } from "./scalars.js";
import { fitsBlock, inlineString } from "./strings.js";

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
  if (typeof value === "string") return inlineString(value);
  if (typeof value === "number" && !Number.isInteger(value)) return floatText(new Float(value));
  if (typeof value !== "object" || value === null) return String(value);
  if (value instanceof Float) return floatText(value);
  if (value instanceof Timestamp) return `!!timestamp ${formatAsText(value)}`;
  if (value instanceof Uint8Array) return `!!binary "${formatAsText(value)}"`;
  if (value instanceof Tagged) throw foreignTag("YAML", value);
  return Array.isArray(value) ? "[]" : "{}";
}

/** Block style. Each method starts where the line's indentation is already written, and ends its last line. */
export class YamlWriter {
  private readonly out = new TextSink();

  document(value: Value): Buffer {
    this.value(value, "");
    return this.out.finish();
  }

  private value(value: Value, indent: string): void {
    if (value instanceof Tagged && value.origin === "yaml") {
      this.out.write(isBlock(value.value) ? `${value.tag}\n${indent}` : `${value.tag} `);
      this.value(value.value, indent);
      return;
    }
    if (!isBlock(value)) {
      if (typeof value === "string" && indent !== "" && fitsBlock(value)) this.textBlock(value, indent);
      else this.out.write(`${inline(value)}\n`);
      return;
    }
    let lead = "";
    const deeper = `${indent}  `;
    for (const [key, item] of value.entries()) {
      try {
        this.out.write(lead);
        if (Array.isArray(value)) this.out.write("- ");
        else this.key(key, item, indent);
        this.value(item, deeper);
      } catch (error) {
        throw prependKey(key, error);
      }
      lead = indent;
    }
  }

  private key(key: Value, item: Value, indent: string): void {
    const text = isBlock(key) || key instanceof Tagged ? undefined : inline(key);
    if (text !== undefined && Buffer.byteLength(text) <= MAX_IMPLICIT_KEY_BYTES) {
      this.out.write(isBlock(item) ? `${text}:\n${indent}  ` : `${text}: `);
      return;
    }
    this.out.write("? ");
    this.value(key, `${indent}  `);
    this.out.write(`${indent}: `);
  }

  private textBlock(text: string, indent: string): void {
    this.out.write(text.endsWith("\n") ? "|\n" : "|-\n");
    for (let start = 0; start < text.length; ) {
      const found = text.indexOf("\n", start);
      const end = found < 0 ? text.length : found;
      this.out.write(end === start ? "\n" : `${indent}${text.slice(start, end)}\n`);
      start = end + 1;
    }
  }
}
