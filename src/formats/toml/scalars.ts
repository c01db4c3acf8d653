import { IssueError, quote } from "../../errors/index.js";
import { replaceEach } from "../../util/long-text.js";
import { MAX_NUMBER_DIGITS } from "../../value/limits.js";
import { parseTimestamp } from "../../value/timestamp.js";
import { integer, Tagged, type Value } from "../../value/value.js";
import { tooManyDigits } from "../budget.js";
import { readFloat } from "../spelling.js";

/** The extent of a value without quotes. Only a date and its time may have a space between them. */
export const BARE_VALUE = /(?:\d{4}-\d\d-\d\d (?=\d\d:))?[\w.:+-]+/y;

const WORDS = new Map<string, Value>([
  ["true", true],
  ["false", false],
  ["inf", Infinity],
  ["+inf", Infinity],
  ["-inf", -Infinity],
  ["nan", Number.NaN],
  ["+nan", Number.NaN],
  ["-nan", Number.NaN],
]);
const INTEGER = /^(?:[-+]?(?:0|[1-9]\d*)|0x[\da-fA-F]+|0o[0-7]+|0b[01]+)$/;
const FLOAT = /^[-+]?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][-+]?\d+)?$/;
const DATE_TIME =
  /^(?:(\d{4}-\d\d-\d\d)(?:$|[Tt ](?=\d)))?(?:(\d\d:\d\d)(?:(:\d\d)(\.\d+)?)?([Zz]|[-+]\d\d:\d\d)?)?$/;

function readNumber(token: string): Value | undefined {
  const strayUnderscore = token.startsWith("0x") ? /[x_]_|_$/ : /(?<!\d)_|_(?!\d)|^0_/;
  if (strayUnderscore.test(token)) return undefined;
  const text = replaceEach(token, /_/g, "");
  const isInteger = INTEGER.test(text);
  if (!isInteger && !FLOAT.test(text)) return undefined;
  if (text.replace(/[-+.]/g, "").length > MAX_NUMBER_DIGITS) throw tooManyDigits();
  return isInteger ? integer(BigInt(text)) : readFloat(text.replace(/^\+/, ""));
}

/** A date-time with an offset is an instant. Any other becomes its RFC 3339 text. */
function readDateTime(token: string, keepsSpelling: boolean): Value | undefined {
  const [matched, date, minutes, seconds = ":00", fraction = "", offset] = DATE_TIME.exec(token) ?? [];
  if (!matched || (offset && !date)) return undefined;
  const ordinarySeconds = seconds === ":60" ? ":59" : seconds;
  if (!parseTimestamp(`${date ?? "2000-01-01"}T${minutes ?? "00:00"}${ordinarySeconds}${offset ?? "Z"}`)) {
    return undefined;
  }
  const local = [date, minutes && minutes + seconds + fraction].filter(Boolean).join("T");
  const value = offset ? parseTimestamp(local + offset) : local;
  if (value !== undefined)
    return keepsSpelling ? new Tagged("spelling", local + (offset ?? ""), value) : value;
  throw new IssueError(
    `a timestamp cannot hold ${quote(token)}: it is a leap second, or finer than a nanosecond`,
  );
}

/** Undefined for a token that is no boolean, number, date or time. */
export function readBare(token: string, keepsSpelling: boolean): Value | undefined {
  return WORDS.get(token) ?? readNumber(token) ?? readDateTime(token, keepsSpelling);
}
