/** Timestamp and Duration, between their text and their two fields. */
import * as syntax from "../../../formats/json/syntax.js";
import { fallBack } from "../lane.js";
import { instant, takeDigits, takeNanos, takeTimestamp, writeNanos, writeTimestamp } from "../timestamps.js";
import * as workspace from "./workspace.js";

const { MINUS, QUOTE } = syntax;
const { input, state, output, wire } = workspace;

const [SECONDS_TAG, NANOS_TAG] = [0x08, 0x10];
const LETTER_S = 0x73;
const LONGEST_DURATION = 315_576_000_000;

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
  takeTimestamp(input);
  writeFields(instant.seconds, instant.nanos);
}

export function readDuration(): void {
  input.takeByte(QUOTE);
  const sign = input.bytes[input.at] === MINUS ? -1 : 1;
  if (sign < 0) input.at++;
  const seconds = takeDigits(input, 1, 12);
  const nanos = takeNanos(input);
  input.takeByte(LETTER_S);
  input.takeByte(QUOTE);
  if (seconds > LONGEST_DURATION) fallBack();
  writeFields(sign * seconds, sign * nanos);
}

function writeDuration(seconds: number, nanos: number): void {
  const isNegative = seconds < 0 || nanos < 0;
  const whole = isNegative ? 0 - seconds : seconds;
  if (whole < 0 || whole > LONGEST_DURATION) fallBack();
  if (isNegative) output.byte(MINUS);
  output.integer(whole);
  writeNanos(output, isNegative ? 0 - nanos : nanos);
  output.byte(LETTER_S);
}

export function writeTime(form: "Timestamp" | "Duration", end: number): void {
  let seconds = 0;
  let nanos = 0;
  while (wire.at < end) {
    const tag = wire.tag();
    if (tag === SECONDS_TAG) seconds = (wire.varint() >>> 0) + wire.high * 2 ** 32;
    else if (tag === NANOS_TAG) nanos = wire.varint();
    else if (state.skipsUnknown && !state.countsDropped && tag >>> 3 > 2) wire.skip(tag, end);
    else fallBack();
  }
  output.byte(QUOTE);
  if (form === "Timestamp") writeTimestamp(output, seconds, nanos);
  else writeDuration(seconds, nanos);
  output.byte(QUOTE);
}
