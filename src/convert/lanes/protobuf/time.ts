/** Timestamp and Duration, between their text and their two fields. */
import * as syntax from "../json-syntax.js";
import { handOver } from "../lane.js";
import { takeByte } from "./read-scalars.js";
import * as workspace from "./workspace.js";

const { COLON, MINUS, PLUS, POINT, POWERS_OF_TEN, QUOTE, ZERO } = syntax;
const { input, job, output, wire } = workspace;

const [SECONDS_TAG, NANOS_TAG] = [0x08, 0x10];
const [LETTER_T, LETTER_Z, LETTER_S] = [0x54, 0x5a, 0x73];
const [FIRST_SECOND, LAST_SECOND] = [-62_135_596_800, 253_402_300_799];
const LONGEST_DURATION = 315_576_000_000;
const DAY = 86_400;
/** The calendar repeats every 400 years. Years here start in March, which puts the leap day last. */
const ERA_DAYS = 146_097;
const DAYS_BEFORE_1970 = 719_468;
const MONTH_DAYS = [0, 31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];

const quotient = (dividend: number, divisor: number): number => (dividend / divisor) | 0;
const daysBeforeYear = (year: number): number =>
  year * 365 + (year >> 2) - quotient(year, 100) + quotient(year, 400);
const daysBeforeMonth = (month: number): number => quotient(153 * month + 2, 5);

function takeDigits(fewest: number, most: number): number {
  const { bytes, at: start } = input;
  let value = 0;
  let at = start;
  for (; bytes[at] >= ZERO && bytes[at] <= ZERO + 9; at++) value = value * 10 + (bytes[at] - ZERO);
  input.at = at;
  return at - start >= fewest && at - start <= most ? value : handOver();
}

function takePair(before: number, most: number): number {
  takeByte(before);
  const value = takeDigits(2, 2);
  return value <= most ? value : handOver();
}

function takeNanos(): number {
  if (input.bytes[input.at] !== POINT) return 0;
  const start = ++input.at;
  return takeDigits(1, 9) * POWERS_OF_TEN[9 - (input.at - start)];
}

function takeDays(): number {
  const year = takeDigits(4, 4);
  const month = takePair(MINUS, 12);
  const day = takePair(MINUS, MONTH_DAYS[month]);
  const isLeap = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
  if (year === 0 || day === 0 || (month === 2 && day === 29 && !isLeap)) handOver();
  return (
    daysBeforeYear(month > 2 ? year : year - 1) +
    daysBeforeMonth((month + 9) % 12) +
    day -
    1 -
    DAYS_BEFORE_1970
  );
}

function takeOffset(): number {
  const sign = input.bytes[input.at];
  if (sign === PLUS || sign === MINUS) {
    const seconds = takePair(sign, 23) * 3600 + takePair(COLON, 59) * 60;
    return sign === PLUS ? seconds : 0 - seconds;
  }
  takeByte(LETTER_Z);
  return 0;
}

function writeFields(seconds: number, nanos: number): void {
  if (seconds !== 0) {
    wire.byte(SECONDS_TAG);
    wire.writeVarint64(Math.floor(seconds / 2 ** 32), seconds | 0);
  }
  if (nanos !== 0) {
    wire.byte(NANOS_TAG);
    wire.writeVarint64(nanos >> 31, nanos | 0);
  }
}

export function readTimestamp(): void {
  takeByte(QUOTE);
  const local =
    takeDays() * DAY + takePair(LETTER_T, 23) * 3600 + takePair(COLON, 59) * 60 + takePair(COLON, 59);
  const nanos = takeNanos();
  const seconds = local - takeOffset();
  takeByte(QUOTE);
  if (seconds < FIRST_SECOND || seconds > LAST_SECOND) handOver();
  writeFields(seconds, nanos);
}

export function readDuration(): void {
  takeByte(QUOTE);
  const sign = input.bytes[input.at] === MINUS ? -1 : 1;
  if (sign < 0) input.at++;
  const seconds = takeDigits(1, 12);
  const nanos = takeNanos();
  takeByte(LETTER_S);
  takeByte(QUOTE);
  if (seconds > LONGEST_DURATION) handOver();
  writeFields(sign * seconds, sign * nanos);
}

function writePair(before: number, value: number): void {
  output.byte(before);
  output.digits(value, 2);
}

function writeNanos(nanos: number): void {
  if (nanos < 0 || nanos > 999_999_999) handOver();
  if (nanos === 0) return;
  output.byte(POINT);
  if (nanos % 1e6 === 0) output.digits(nanos / 1e6, 3);
  else if (nanos % 1e3 === 0) output.digits(nanos / 1e3, 6);
  else output.digits(nanos, 9);
}

function writeTimestamp(seconds: number, nanos: number): void {
  if (seconds < FIRST_SECOND || seconds > LAST_SECOND) handOver();
  const since1970 = Math.floor(seconds / DAY);
  const time = (seconds - since1970 * DAY) | 0;
  const days = (since1970 + DAYS_BEFORE_1970) | 0;
  let year = quotient(days * 400, ERA_DAYS) + 1;
  while (daysBeforeYear(year) > days) year--;
  const dayOfYear = days - daysBeforeYear(year);
  const month = quotient(5 * dayOfYear + 2, 153);
  output.digits(month < 10 ? year : year + 1, 4);
  writePair(MINUS, ((month + 2) % 12) + 1);
  writePair(MINUS, dayOfYear - daysBeforeMonth(month) + 1);
  writePair(LETTER_T, quotient(time, 3600));
  writePair(COLON, quotient(time, 60) % 60);
  writePair(COLON, time % 60);
  writeNanos(nanos);
  output.byte(LETTER_Z);
}

function writeDuration(seconds: number, nanos: number): void {
  const isNegative = seconds < 0 || nanos < 0;
  const whole = isNegative ? 0 - seconds : seconds;
  if (whole < 0 || whole > LONGEST_DURATION) handOver();
  if (isNegative) output.byte(MINUS);
  output.integer(whole);
  writeNanos(isNegative ? 0 - nanos : nanos);
  output.byte(LETTER_S);
}

export function writeTime(form: "Timestamp" | "Duration", end: number): void {
  let seconds = 0;
  let nanos = 0;
  while (wire.at < end) {
    const tag = wire.tag();
    if (tag === SECONDS_TAG) seconds = (wire.varint() >>> 0) + wire.high * 2 ** 32;
    else if (tag === NANOS_TAG) nanos = wire.varint();
    else if (job.skipsUnknown) wire.skip(tag, end);
    else handOver();
  }
  output.byte(QUOTE);
  if (form === "Timestamp") writeTimestamp(seconds, nanos);
  else writeDuration(seconds, nanos);
  output.byte(QUOTE);
}
