/** Writes only what the reader would give back. Throws `IssueError`. */

import { TextSink } from "../../bytes/text-sink.js";
import { IssueError } from "../../errors/index.js";
import { maxOutputBytes } from "../../value/limits.js";
import { atKey } from "../../value/paths.js";
import { ANY, type Shape, shapeUnder } from "../../value/shape.js";
import { describeValue, Float, Tagged, type Value, type ValueMap } from "../../value/value.js";
import type { CodecContext } from "../codec.js";
import { withoutTags } from "../fallbacks.js";
import { cannotHold, foreignTag, formatAsText, formatFloat, type Target, withTextKeys } from "../spelling.js";
import { DIALECT_ADVICE, hasTwoReadings, quoteForPhp } from "./dialects.js";
import { LOOKS_LIKE_SETTING } from "./reader.js";

/** Other readers take some of these for the end of a line. */
const CONTROL = /(?![\t\n])[\p{Cc}\u2028\u2029]/u;
const LATER_SETTING = new RegExp(`\\n(?:${LOOKS_LIKE_SETTING.source})`, "m");

function refuse(what: string): never {
  throw new IssueError(`INI cannot hold ${what}`);
}

function spellText(text: string, dialect: string | undefined): string {
  if (CONTROL.test(text)) refuse("a control character");
  if (dialect === "php") return text.includes("\n") ? refuse("a line break for PHP") : quoteForPhp(text);
  if (!dialect && hasTwoReadings(text.split("\n", 1)[0]))
    refuse(`text that has two readings; ${DIALECT_ADVICE}`);
  if (/^[^\S\n]|[^\S\n]$/m.test(text) || text.endsWith("\n"))
    refuse("white space at the start or the end of a line");
  if (/\n[#;]/.test(text) || (text[0] !== "\n" && LATER_SETTING.test(text)))
    refuse("a line within a value that looks like a comment or a setting");
  return text;
}

function spellScalar(value: Value, dialect: string | undefined): string {
  if (typeof value === "string") return spellText(value, dialect);
  if (typeof value !== "object") return String(value);
  if (value === null) throw cannotHold("INI", "null", "nothing");
  if (value instanceof Tagged) throw foreignTag("INI", value);
  if (value instanceof Map || Array.isArray(value)) return refuse(`${describeValue(value)} at this depth`);
  return value instanceof Float ? formatFloat(value) : spellText(formatAsText(value), dialect);
}

const isSection = (value: Value): boolean =>
  value instanceof Map || (Array.isArray(value) && value[0] instanceof Map);

export function writeIni(
  given: Value,
  { options: { lossy, iniDialect }, limits, shape = ANY }: CodecContext,
): Uint8Array {
  const root = lossy ? withoutTags(given) : given;
  const target: Target = { name: "INI", lossy };
  const sink = new TextSink(maxOutputBytes(limits));
  let gap = "";

  /** A list is a repeated key or section, which only a schema can read back as one. */
  function eachOf(
    map: ValueMap,
    owner: Shape,
    isWanted: (value: Value) => boolean,
    write: (name: string, value: Value, shape: Shape) => void,
  ): void {
    for (const [name, value] of withTextKeys(map, target)) {
      if (!isWanted(value) || (value === null && lossy)) continue;
      const own = shapeUnder(owner, name);
      atKey(name, () => {
        if (!Array.isArray(value)) return write(name, value, own);
        if (!lossy && value.length === 0) throw cannotHold("INI", "an empty list", "nothing");
        if (!lossy && own.kind !== "list")
          throw cannotHold("INI", "a list that no schema declares", "a repeated key");
        for (const [index, item] of value.entries())
          atKey(index, () => write(name, item, own.kind === "list" ? own.item : ANY));
      });
    }
  }

  function writeKey(name: string, value: Value): void {
    if (/^$|^[\s[#;]|[=:\n]|\s$/.test(name) || CONTROL.test(name))
      refuse("a key that is empty, starts with [, # or ;, holds = or :, or has white space around it");
    const text = spellScalar(value, iniDialect);
    sink.write(`${name} =${text === "" || text[0] === "\n" ? "" : " "}`);
    for (let start = 0, end = 0; start <= text.length; start = end + 1) {
      end = text.indexOf("\n", start);
      if (end < 0) end = text.length;
      sink.write(`${start > 0 && end > start ? "  " : ""}${text.slice(start, end)}\n`);
    }
    gap = "\n";
  }

  function writeSection(name: string, section: Value, own: Shape): void {
    if (!(section instanceof Map)) refuse("a list of both sections and values");
    if (/^$|\n|\][ \t]*[#;]/.test(name) || CONTROL.test(name)) refuse("a section with this name");
    sink.write(`${gap}[${name}]\n`);
    gap = "\n";
    eachOf(section, own, () => true, writeKey);
  }

  if (!(root instanceof Map)) refuse(`${describeValue(root)} as the whole document, which must be a map`);
  // A key after a section's line would belong to that section.
  eachOf(root, shape, (value) => !isSection(value), writeKey);
  eachOf(root, shape, isSection, writeSection);
  return sink.finish();
}
