/** What a scalar means: the core schema of YAML 1.2, with `!!binary` and `!!timestamp`. */

import { fromBase64 } from "../../bytes/buffers.js";
import { IssueError, quote } from "../../errors/index.js";
import { replaceEach } from "../../util/long-text.js";
import { MAX_NUMBER_DIGITS } from "../../value/limits.js";
import { parseTimestamp } from "../../value/timestamp.js";
import { integer, type Value } from "../../value/value.js";
import { tooManyDigits } from "../budget.js";
import { readFloat } from "../spelling.js";

const INTEGER = /^(?:[-+]?\d+|0o[0-7]+|0x[\da-fA-F]+)$/;
const DECIMAL = /^(?:\+|(-))?(?=\.?\d)(\d*)(?:\.(\d*))?([eE][-+]?\d+)?$/;
const TIMESTAMP =
  /^(\d{4})-(\d\d?)-(\d\d?)(?:(?:[Tt]|[ \t]+)(\d\d?)(:\d\d:\d\d)(?:(\.\d+)|\.)?(?:[ \t]*(?:Z|([-+])(\d\d?)(:\d\d)?))?)?$/;

function words(spellings: string, value: Value): [string, Value][] {
  return spellings.split(" ").map((word) => [word, value]);
}

const NULLS = new Map([["", null], ...words("~ null Null NULL", null)]);
const BOOLEANS = new Map([...words("true True TRUE", true), ...words("false False FALSE", false)]);
const NON_FINITE = new Map([
  ...words(".inf .Inf .INF +.inf +.Inf +.INF", Infinity),
  ...words("-.inf -.Inf -.INF", -Infinity),
  ...words(".nan .NaN .NAN", Number.NaN),
]);
const WORDS = new Map([...NULLS, ...BOOLEANS, ...NON_FINITE]);

/** YAML 1.1 takes a float only with a point, and an exponent only with a sign. */
export function portableFloat(literal: string): string {
  return literal.replace(/^(-?\d+)(?=[eE]|$)/, "$1.0").replace(/[eE](?=\d)/, "$&+");
}

function readInteger(text: string): Value | undefined {
  if (!INTEGER.test(text)) return undefined;
  if (text.replace(/^[-+]/, "").length > MAX_NUMBER_DIGITS) throw tooManyDigits();
  return integer(BigInt(text));
}

function readDecimal(text: string): Value | undefined {
  const match = DECIMAL.exec(text);
  if (!match) return undefined;
  const [, sign = "", whole, fraction = "", exponent = ""] = match;
  if (Math.max(whole.length + fraction.length, exponent.length) > MAX_NUMBER_DIGITS) throw tooManyDigits();
  if (!Number.isFinite(Number(text)))
    throw new IssueError(`${quote(text)} is too large for a 64-bit float; if it is text, put it in quotes`);
  return readFloat(portableFloat(`${sign}${whole.replace(/^0+/, "") || 0}.${fraction || 0}${exponent}`));
}

/** A time without a zone is in UTC, and a date alone is its midnight, as the type defines. */
function readTimestamp(text: string): Value | undefined {
  const match = TIMESTAMP.exec(text);
  if (!match) return undefined;
  const [, year, month, day, hour = "0", rest = ":00:00", fraction = "", sign, hours, minutes = ":00"] =
    match;
  const two = (digits: string): string => digits.padStart(2, "0");
  const zone = sign ? sign + two(hours) + minutes : "Z";
  return parseTimestamp(`${year}-${two(month)}-${two(day)}T${two(hour)}${rest}${fraction}${zone}`);
}

/** By the name after `!!`. Each gives undefined for text that is not of its type. */
export const SCALAR_TYPES = new Map<string, (text: string) => Value | undefined>([
  ["str", (text) => text],
  ["null", (text) => NULLS.get(text)],
  ["bool", (text) => BOOLEANS.get(text)],
  ["int", readInteger],
  ["float", (text) => NON_FINITE.get(text) ?? readDecimal(text)],
  ["binary", (text) => fromBase64(replaceEach(text, /[ \t\r\n]+/g, ""))],
  ["timestamp", readTimestamp],
]);

/** A scalar with neither quotes nor a tag. */
export function readPlain(text: string): Value {
  const word = text.length <= 5 ? WORDS.get(text) : undefined;
  if (word !== undefined) return word;
  return text.charCodeAt(0) > 0x39 ? text : (readInteger(text) ?? readDecimal(text) ?? text);
}
