/** Values that are written as text. */

import { IssueError } from "../../errors/index.js";
import { replaceEach } from "../../util/long-text.js";
import type { Shape } from "../../value/shape.js";
import { Float, Tagged, Timestamp, type Value } from "../../value/value.js";
import { cannotHold, formatAsText, formatFloat } from "../spelling.js";
import { isKeyed } from "./mapping.js";

export type Scalar = boolean | number | bigint | Float | string | Uint8Array | Timestamp;

const FORBIDDEN = /[^\t\n\r -\ufffd]/g;
const ESCAPES: Readonly<Record<string, string>> = {
  "&": "&amp;",
  "<": "&lt;",
  ">": "&gt;",
  '"': "&quot;",
  "\t": "&#9;",
  "\n": "&#10;",
  "\r": "&#13;",
};
const NUMERIC: ReadonlySet<Shape["kind"]> = new Set(["integer", "number", "float", "enum"]);

export function isScalar(value: Value): value is Scalar {
  return value !== null && !Array.isArray(value) && !(value instanceof Map || value instanceof Tagged);
}

function forbiddenIn(text: string): string | undefined {
  const index = text.search(FORBIDDEN);
  if (index < 0) return undefined;
  return `the character U+${text.charCodeAt(index).toString(16).toUpperCase().padStart(4, "0")}`;
}

export function formatScalar(value: Scalar, lossy: boolean): string {
  if (value instanceof Float) return formatFloat(value);
  if (value instanceof Uint8Array || value instanceof Timestamp) return formatAsText(value);
  if (typeof value !== "string") return String(value);
  const forbidden = forbiddenIn(value);
  if (forbidden === undefined) return value;
  if (!lossy) throw cannotHold("XML", forbidden, "U+FFFD");
  return replaceEach(value, FORBIDDEN, "\ufffd");
}

/** A parser turns a bare CR into LF. */
export function escapeText(text: string): string {
  return text.replace(/[&<>\r]/g, (character) => ESCAPES[character]);
}

/** In an attribute, a parser turns bare tabs and line ends into spaces. */
export function escapeAttribute(text: string): string {
  return text.replace(/[&<"\t\n\r]/g, (character) => ESCAPES[character]);
}

/** There is no fallback for a key, which could then collide with another. */
export function checkKey(key: string): string {
  const forbidden = forbiddenIn(key);
  if (forbidden !== undefined) throw new IssueError(`XML cannot hold ${forbidden} in a key`);
  return key;
}

/** The mark without which the shape would read this value's text as something else. */
export function typeMark(value: Scalar, shape: Shape): string | undefined {
  if (typeof value === "boolean") return shape.kind === "boolean" ? undefined : "boolean";
  if (typeof value === "number" && !Number.isFinite(value))
    return shape.kind === "float" ? undefined : "float";
  if (typeof value === "number" || typeof value === "bigint" || value instanceof Float) {
    return NUMERIC.has(shape.kind) ? undefined : "number";
  }
  return isKeyed(shape) ? "text" : undefined;
}
