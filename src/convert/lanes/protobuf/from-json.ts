/**
 * JSON in `input` to protobuf in `wire`. Each reader starts at its value, with white space skipped.
 * `depth` counts the containers around that value, and `base` is the first mark that is free.
 */

import * as syntax from "../../../formats/json/syntax.js";
import type { ProtobufField } from "../../../schemas/protobuf/model.js";
import { nearestFloat32 } from "../../../value/decimals.js";
import { integerKeysFor } from "../integer-keys.js";
import { fallBack } from "../lane.js";
import { Token } from "../token.js";
import { readFieldMask } from "./field-mask.js";
import { sortFields } from "./order.js";
import type { EnumPlan, FieldPlan, MessagePlan } from "./tables.js";
import { readDuration, readTimestamp } from "./time.js";
import * as workspace from "./workspace.js";

const { CLOSE_LIST, CLOSE_MAP, EXACT_DIGITS, MINUS, OPEN_LIST, OPEN_MAP, QUOTE, ZERO } = syntax;
const { input, state, keys, marks, wire } = workspace;

const LETTER_N = 0x6e;

/** False when the container is empty, and so already closed. */
function enter(open: number, close: number, depth: number): boolean {
  input.takeByte(open);
  state.enter(depth);
  return !input.take(close);
}

/** Takes a comma, or else the closing bracket. */
function hasMore(close: number): boolean {
  state.countValues(1);
  return input.takeSeparator(close);
}

const startsNumber = (code: number): boolean => code === MINUS || (code >= ZERO && code <= ZERO + 9);

/** Skips an unknown member, whose key has been appended to the wire, from `start`. */
function skipMember(map: number, start: number, depth: number): void {
  keys.add(map, wire.bytes, start, wire.length);
  input.takeColon();
  skipValue(depth);
  wire.length = start;
}

/** An ignored value must still be valid JSON. Its strings are left on the wire, for `skipMember` to drop. */
function skipValue(depth: number): void {
  const code = input.peek();
  if (code === QUOTE) input.string(wire);
  else if (code === OPEN_LIST) {
    for (let more = enter(code, CLOSE_LIST, depth); more; more = hasMore(CLOSE_LIST)) skipValue(depth + 1);
  } else if (code === OPEN_MAP) {
    const map = keys.newMap();
    for (let more = enter(code, CLOSE_MAP, depth); more; more = hasMore(CLOSE_MAP)) {
      const start = wire.length;
      input.string(wire);
      skipMember(map, start, depth + 1);
    }
  } else if (startsNumber(code)) {
    input.number();
    input.double();
  } else if (!input.takeNull()) input.boolean();
}

function readFields(plan: MessagePlan, depth: number, base: number): void {
  const { names } = plan;
  const free = base + plan.markCount;
  const stamp = marks.open(free);
  const start = wire.length;
  let previous = names.start;
  let unknownKeys = 0;
  let required = 0;
  let last = -1;
  let isOrdered = true;
  for (let more = enter(OPEN_MAP, CLOSE_MAP, depth); more; more = hasMore(CLOSE_MAP)) {
    const fieldStart = wire.length;
    const name = names.take(previous);
    if (name === undefined) {
      if (!state.skipsUnknown || state.countsDropped) fallBack();
      unknownKeys ||= keys.newMap();
      skipMember(unknownKeys, fieldStart, depth + 1);
      continue;
    }
    previous = name;
    const field = name.meaning;
    marks.once(base + field.index, stamp);
    if (input.takeColon() === LETTER_N && !field.holdsNull && input.takeNull()) continue;
    if (field.oneof >= 0) marks.once(base + field.oneof, stamp);
    if (field.isRequired) required++;
    if (field.isPlainText) readTextField(field);
    else readField(field, depth + 1, free);
    if (field.index < last) isOrdered = false;
    last = field.index;
  }
  if (required !== plan.requiredCount) fallBack();
  if (!isOrdered) sortFields(start, wire.length);
}

/** What `readField` does, for the commonest kind of field. */
function readTextField(field: FieldPlan): void {
  const start = wire.openField(field.tag);
  input.string(wire);
  if (wire.length > start || field.hasPresence) wire.close(start);
  else wire.length = start - 2;
}

export function readField(field: FieldPlan, depth: number, base: number): void {
  if (field.cardinality === "single") {
    const start = wire.length;
    wire.writeVarint(field.tag);
    const value = wire.length;
    readElement(field, depth, base);
    if (!field.hasPresence && wire.isZero(value, field.wireType)) wire.length = start;
  } else if (field.cardinality === "list") readList(field, depth, base);
  else readMap(field, depth, base);
}

function readList(field: FieldPlan, depth: number, base: number): void {
  if (!enter(OPEN_LIST, CLOSE_LIST, depth)) return;
  if (field.isPacked) {
    wire.writeVarint(field.tag);
    const start = wire.open();
    do readElement(field, depth + 1, base);
    while (hasMore(CLOSE_LIST));
    wire.close(start);
    return;
  }
  do {
    wire.writeVarint(field.tag);
    readElement(field, depth + 1, base);
  } while (hasMore(CLOSE_LIST));
}

function readMap(field: FieldPlan, depth: number, base: number): void {
  const { keyType } = field;
  const map = keys.newMap();
  const integers = integerKeysFor(keyType);
  for (let more = enter(OPEN_MAP, CLOSE_MAP, depth); more; more = hasMore(CLOSE_MAP)) {
    wire.writeVarint(field.tag);
    const start = wire.open();
    wire.byte(0x08 | field.keyWireType);
    if (input.bytes[input.at] !== QUOTE) fallBack();
    if (keyType === "bool") input.at++;
    const keyStart = input.at;
    readScalar(keyType);
    integers?.add(input.bytes, keyStart, input.at);
    if (keyType === "bool") input.takeByte(QUOTE);
    keys.add(map, wire.bytes, start + 1, wire.length);
    input.takeColon();
    wire.byte(0x10 | field.wireType);
    readElement(field, depth + 1, base);
    wire.close(start);
  }
  integers?.close();
}

function readElement(field: FieldPlan, depth: number, base: number): void {
  const { type } = field;
  if (type === "string") readString();
  else if (type === "message") {
    const start = wire.open();
    readMessage(field.message, depth, base, field);
    wire.close(start);
  } else if (type === "enum") readEnum(field);
  else readScalar(type);
}

/** A google.protobuf.Value, whose fields are null, number, text, boolean, map and list. */
function readDynamic({ fields }: MessagePlan, depth: number, base: number): void {
  const code = input.peek();
  if (startsNumber(code)) {
    input.number();
    if (input.isInteger && input.digitCount > EXACT_DIGITS) fallBack();
    wire.writeVarint(fields[1].tag);
    writeDouble(input.exactDouble());
    return;
  }
  const index =
    code === QUOTE ? 2 : code === OPEN_MAP ? 4 : code === OPEN_LIST ? 5 : code === LETTER_N ? 0 : 3;
  readField(fields[index], depth, base);
}

export function readMessage(plan: MessagePlan, depth: number, base: number, holder?: FieldPlan): void {
  const { form } = plan;
  if (form === "fields") readFields(plan, depth, base);
  else if (form === "Timestamp") readTimestamp();
  else if (form === "Duration") readDuration();
  else if (form === "inner") readField(plan.fields[0], depth, base);
  else if (form === "FieldMask") readFieldMask(holder?.field);
  else if (form === "Value") readDynamic(plan, depth, base);
  else fallBack();
}

const NOT_FINITE = [Number.NaN, Infinity, -Infinity].map((value) => ({
  value,
  token: Token.of(`"${value}"`),
}));

/** Takes an integer, bare or in quotes. */
function takeInteger(): void {
  const isQuoted = input.bytes[input.at] === QUOTE;
  if (isQuoted) input.at++;
  input.number();
  input.magnitude();
  if (isQuoted) input.takeByte(QUOTE);
}

function signed32(): number {
  takeInteger();
  const value = input.isNegative ? -input.low | 0 : input.low;
  return input.high === 0 && value < 0 === input.isNegative ? value : fallBack();
}

function unsigned32(): number {
  takeInteger();
  return input.high === 0 && !input.isNegative ? input.low : fallBack();
}

/** Leaves the two's complement in `input.high` and `input.low`. */
function take64(isSigned: boolean): void {
  takeInteger();
  if (input.isNegative) {
    input.high = (~input.high + (input.low === 0 ? 1 : 0)) | 0;
    input.low = -input.low | 0;
  }
  if (isSigned ? input.high < 0 !== input.isNegative : input.isNegative) fallBack();
}

function quotedDouble(): number {
  for (const { token, value } of NOT_FINITE) if (input.takeToken(token)) return value;
  input.at++;
  input.number();
  const value = input.double();
  input.takeByte(QUOTE);
  return value;
}

function double(): number {
  if (input.bytes[input.at] === QUOTE) return quotedDouble();
  input.number();
  return input.double();
}

function writeDouble(value: number): void {
  wire.reserve(8);
  wire.view.setFloat64(wire.length, value, true);
  wire.length += 8;
}

function readFloat(): void {
  const value = double();
  let rounded = Math.fround(value);
  if (rounded !== value && !Number.isNaN(value)) {
    const other = 2 * value - rounded;
    if (!Number.isFinite(other) || Math.abs(rounded) <= 2 ** -149) fallBack();
    // Halfway between two floats, only the digits can tell which is nearer.
    if (Math.fround(other) === other) {
      const digits = input.bytes.toString("latin1", input.numberStart, input.at).replace('"', "");
      rounded = nearestFloat32(value, digits);
    }
  }
  wire.reserve(4);
  wire.view.setFloat32(wire.length, rounded, true);
  wire.length += 4;
}

function readString(): void {
  const start = wire.open();
  input.string(wire);
  wire.close(start);
}

function readEnum(field: FieldPlan): void {
  const { names, tokens, isClosed } = field.enum as EnumPlan;
  let number = 0;
  if (input.bytes[input.at] === QUOTE) number = (names.take(names.start) ?? fallBack()).meaning;
  else if (!(field.isNullValue && input.takeNull())) {
    number = signed32();
    if (isClosed && !tokens.has(number)) fallBack();
  }
  wire.writeVarint64(number >> 31, number);
}

function readScalar(type: ProtobufField["type"]): void {
  switch (type) {
    case "int32": {
      const value = signed32();
      wire.writeVarint64(value >> 31, value);
      break;
    }
    case "int64":
    case "uint64":
      take64(type === "int64");
      wire.writeVarint64(input.high, input.low);
      break;
    case "double":
      writeDouble(double());
      break;
    case "bool":
      wire.byte(input.boolean() ? 1 : 0);
      break;
    case "string":
      readString();
      break;
    case "float":
      readFloat();
      break;
    case "bytes": {
      const start = wire.open();
      input.base64(wire);
      wire.close(start);
      break;
    }
    case "uint32":
      wire.writeVarint(unsigned32());
      break;
    case "sint32": {
      const value = signed32();
      wire.writeVarint((value << 1) ^ (value >> 31));
      break;
    }
    case "sint64": {
      take64(true);
      const { high, low } = input;
      wire.writeVarint64(((high << 1) | (low >>> 31)) ^ (high >> 31), (low << 1) ^ (high >> 31));
      break;
    }
    case "fixed32":
    case "sfixed32":
      wire.writeFixed32(type === "fixed32" ? unsigned32() : signed32());
      break;
    default:
      take64(type === "sfixed64");
      wire.writeFixed32(input.low);
      wire.writeFixed32(input.high);
  }
}
