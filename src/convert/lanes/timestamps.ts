/** RFC 3339 in the years 0001 to 9999, read and written with no objects in between. */
import * as syntax from "../../formats/json/syntax.js";
import type { JsonInput } from "./json-input.js";
import type { JsonOutput } from "./json-output.js";
import { fallBack } from "./lane.js";

const { COLON, MINUS, PLUS, POINT, POWERS_OF_TEN, QUOTE, ZERO } = syntax;

const [LETTER_T, LETTER_Z] = [0x54, 0x5a];
const [FIRST_SECOND, LAST_SECOND] = [-62_135_596_800, 253_402_300_799];
const DAY = 86_400;
/** The calendar repeats every 400 years. Years here start in March, which puts the leap day last. */
const ERA_DAYS = 146_097;
const DAYS_BEFORE_1970 = 719_468;
const MONTH_DAYS = [0, 31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];

const quotient = (dividend: number, divisor: number): number => (dividend / divisor) | 0;
const daysBeforeYear = (year: number): number =>
  year * 365 + (year >> 2) - quotient(year, 100) + quotient(year, 400);
const daysBeforeMonth = (month: number): number => quotient(153 * month + 2, 5);

export function takeDigits(input: JsonInput, fewest: number, most: number): number {
  const { bytes, at: start } = input;
  let value = 0;
  let at = start;
  for (; bytes[at] >= ZERO && bytes[at] <= ZERO + 9; at++) value = value * 10 + (bytes[at] - ZERO);
  input.at = at;
  return at - start >= fewest && at - start <= most ? value : fallBack();
}

function takePair(input: JsonInput, before: number, most: number): number {
  input.takeByte(before);
  const value = takeDigits(input, 2, 2);
  return value <= most ? value : fallBack();
}

export function takeNanos(input: JsonInput): number {
  if (input.bytes[input.at] !== POINT) return 0;
  const start = ++input.at;
  return takeDigits(input, 1, 9) * POWERS_OF_TEN[9 - (input.at - start)];
}

function takeDays(input: JsonInput): number {
  const year = takeDigits(input, 4, 4);
  const month = takePair(input, MINUS, 12);
  const day = takePair(input, MINUS, MONTH_DAYS[month]);
  const isLeap = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
  if (year === 0 || day === 0 || (month === 2 && day === 29 && !isLeap)) fallBack();
  return (
    daysBeforeYear(month > 2 ? year : year - 1) +
    daysBeforeMonth((month + 9) % 12) +
    day -
    1 -
    DAYS_BEFORE_1970
  );
}

function takeOffset(input: JsonInput): number {
  const sign = input.bytes[input.at];
  if (sign === PLUS || sign === MINUS) {
    const seconds = takePair(input, sign, 23) * 3600 + takePair(input, COLON, 59) * 60;
    return sign === PLUS ? seconds : 0 - seconds;
  }
  input.takeByte(LETTER_Z);
  return 0;
}

/** The latest `takeTimestamp`. */
export const instant = { seconds: 0.5, nanos: 0 };

/** Takes a timestamp, with its quotes, into `instant`. */
export function takeTimestamp(input: JsonInput): void {
  input.takeByte(QUOTE);
  const day = takeDays(input) * DAY;
  const time =
    takePair(input, LETTER_T, 23) * 3600 + takePair(input, COLON, 59) * 60 + takePair(input, COLON, 59);
  instant.nanos = takeNanos(input);
  instant.seconds = day + time - takeOffset(input);
  input.takeByte(QUOTE);
  if (instant.seconds < FIRST_SECOND || instant.seconds > LAST_SECOND) fallBack();
}

function writePair(output: JsonOutput, before: number, value: number): void {
  output.byte(before);
  output.digits(value, 2);
}

export function writeNanos(output: JsonOutput, nanos: number): void {
  if (nanos < 0 || nanos > 999_999_999) fallBack();
  if (nanos === 0) return;
  output.byte(POINT);
  if (nanos % 1e6 === 0) output.digits(nanos / 1e6, 3);
  else if (nanos % 1e3 === 0) output.digits(nanos / 1e3, 6);
  else output.digits(nanos, 9);
}

/** Writes a timestamp without quotes. */
export function writeTimestamp(output: JsonOutput, seconds: number, nanos: number): void {
  if (seconds < FIRST_SECOND || seconds > LAST_SECOND) fallBack();
  const since1970 = Math.floor(seconds / DAY);
  const time = (seconds - since1970 * DAY) | 0;
  const days = (since1970 + DAYS_BEFORE_1970) | 0;
  let year = quotient(days * 400, ERA_DAYS) + 1;
  while (daysBeforeYear(year) > days) year--;
  const dayOfYear = days - daysBeforeYear(year);
  const month = quotient(5 * dayOfYear + 2, 153);
  output.digits(month < 10 ? year : year + 1, 4);
  writePair(output, MINUS, ((month + 2) % 12) + 1);
  writePair(output, MINUS, dayOfYear - daysBeforeMonth(month) + 1);
  writePair(output, LETTER_T, quotient(time, 3600));
  writePair(output, COLON, quotient(time, 60) % 60);
  writePair(output, COLON, time % 60);
  writeNanos(output, nanos);
  output.byte(LETTER_Z);
}
