/**
 * JSON in `input` to protobuf in `wire`. Each reader starts at its value, with white space skipped.
 * `depth` counts the containers around that value, and `base` is the first mark that is free.
 */
import * as syntax from "../../../formats/json/syntax.js";
import { fallBack } from "../lane.js";
import { readFieldMask } from "./field-mask.js";
import { sortFields } from "./order.js";
import { readEnum, readScalar, readString, writeDouble } from "./read-scalars.js";
import type { FieldPlan, MessagePlan } from "./tables.js";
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

/** The key has been appended to the wire, from `start`. */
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
  for (let more = enter(OPEN_MAP, CLOSE_MAP, depth); more; more = hasMore(CLOSE_MAP)) {
    wire.writeVarint(field.tag);
    const start = wire.open();
    wire.byte(0x08 | field.keyWireType);
    if (input.bytes[input.at] !== QUOTE) fallBack();
    if (keyType === "bool") input.at++;
    readScalar(keyType);
    if (keyType === "bool") input.takeByte(QUOTE);
    keys.add(map, wire.bytes, start + 1, wire.length);
    input.takeColon();
    wire.byte(0x10 | field.wireType);
    readElement(field, depth + 1, base);
    wire.close(start);
  }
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
