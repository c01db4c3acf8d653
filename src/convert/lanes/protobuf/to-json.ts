/**
 * Protobuf in `wire` to JSON in `output`. `depth` counts the containers around a value, and `base` is the
 * first mark that is free. Every member and item is followed by a comma, which closing takes back.
 */

import { pointer } from "../../../errors/index.js";
import * as syntax from "../../../formats/json/syntax.js";
import { LENGTH } from "../../../schemas/protobuf/wire/scalars.js";
import { integerKeysFor } from "../integer-keys.js";
import { fallBack } from "../lane.js";
import { writeFieldMask } from "./field-mask.js";
import { findRun, sortFields } from "./order.js";
import type { FieldPlan, MessagePlan } from "./tables.js";
import { writeTime } from "./time.js";
import * as workspace from "./workspace.js";
import { NULL, writeEnum, writeScalar, writeString } from "./write-scalars.js";

const { CLOSE_LIST, CLOSE_MAP, COLON, COMMA, OPEN_LIST, OPEN_MAP, QUOTE } = syntax;
const { state, keys, marks, output, wire } = workspace;

const SPACE = 0x20;
/** By depth, the fields that lead to the message that is being written. */
const trail: FieldPlan[] = [];

function close(bracket: number, depth: number): void {
  if (output.bytes[output.length - 1] === COMMA) {
    output.length--;
    if (state.pretty) output.newLine(depth);
  }
  output.byte(bracket);
}

function writeKey(field: FieldPlan, depth: number): void {
  if (state.pretty) output.newLine(depth);
  (state.protoNames ? field.protoKey : field.jsonKey).appendTo(output);
  if (state.pretty) output.byte(SPACE);
}

/** Moves to the zeros after the body, which read as any type's zero. Returns their end. */
function seekZeros(): number {
  wire.at = wire.length;
  return wire.length + 8;
}

function writeZeroElement(field: FieldPlan, depth: number, base: number): void {
  if (!field.defaultsToZero) fallBack();
  const { at } = wire;
  writeElement(field, seekZeros(), depth, base);
  wire.at = at;
}

function writeUnset(field: FieldPlan, depth: number, base: number): void {
  if (field.cardinality === "single") writeZeroElement(field, depth, base);
  else output.ascii(field.cardinality === "list" ? "[]" : "{}");
}

function writeDefaults({ fields }: MessagePlan, from: number, to: number, depth: number): void {
  for (let index = from; index < to; index++) {
    const field = fields[index];
    const isNull = field.whenUnset === "null" && state.emitNulls;
    if (!isNull && field.whenUnset !== "default") continue;
    state.countDefault();
    writeKey(field, depth);
    if (isNull) NULL.appendTo(output);
    else writeUnset(field, depth, 0);
    output.byte(COMMA);
  }
}

function noteUnknown(number: number, depth: number): void {
  let path = "";
  for (let at = 0; at < depth; ) {
    const { field, cardinality } = trail[at];
    path +=
      pointer([state.protoNames ? field.name : field.jsonName]) + (cardinality === "single" ? "" : "/*");
    at += cardinality === "single" ? 1 : 2;
  }
  state.dropped.push(`${path}/${number}`);
}

/** False, with part of the output written, when the fields are out of order. */
function writeMembers(plan: MessagePlan, end: number, depth: number, base: number): boolean {
  const free = base + plan.markCount;
  const stamp = marks.open(free);
  let last = -1;
  let written = 0;
  let required = 0;
  output.byte(OPEN_MAP);
  while (wire.at < end) {
    const tag = wire.tag();
    const field = plan.find(tag >>> 3);
    if (field === undefined) {
      if (!state.skipsUnknown) fallBack();
      if (state.countsDropped) noteUnknown(tag >>> 3, depth);
      wire.skip(tag, end);
      continue;
    }
    state.countValues(1);
    const { index } = field;
    if (index <= last) return false;
    last = index;
    if (isEmpty(field, tag)) {
      wire.skip(tag, end);
      // More of a list may follow.
      if (field.cardinality === "list") last--;
      continue;
    }
    if (field.oneof >= 0) marks.once(base + field.oneof, stamp);
    if (field.isRequired) required++;
    if (state.emitDefaults) writeDefaults(plan, written, index, depth + 1);
    written = index + 1;
    writeKey(field, depth + 1);
    trail[depth] = field;
    writeField(field, tag, end, depth + 1, free);
    output.byte(COMMA);
  }
  if (required !== plan.requiredCount || (depth === 0 && last < 0 && state.dropped.length > 0)) fallBack();
  if (state.emitDefaults) writeDefaults(plan, written, plan.fields.length, depth + 1);
  close(CLOSE_MAP, depth);
  return true;
}

/** Some encoders write a default value, or a packed list of nothing. Both mean "unset". */
function isEmpty(field: FieldPlan, tag: number): boolean {
  if (wire.bytes[wire.at] !== 0 || field.hasPresence) return false;
  if (field.cardinality === "single") return tag === field.tag && wire.isZero(wire.at, field.wireType);
  return field.cardinality === "list" && field.wireType !== LENGTH && (tag & 7) === LENGTH;
}

function writeFields(plan: MessagePlan, end: number, depth: number, base: number): void {
  const { at } = wire;
  const { length } = output;
  const droppedBefore = state.dropped.length;
  if (!plan.comesUnordered) {
    if (writeMembers(plan, end, depth, base)) return;
    // Starting again at every level of every message would take exponential time.
    plan.comesUnordered = true;
    output.length = length;
    state.dropped.length = droppedBefore;
  }
  sortFields(at, end);
  wire.at = at;
  if (!writeMembers(plan, end, depth, base)) fallBack();
}

/** The next tag if it has the field's number; otherwise 0, with nothing taken. */
function nextOf(field: FieldPlan, end: number): number {
  const { at } = wire;
  if (at >= end) return 0;
  const tag = wire.tag();
  if (tag >>> 3 === field.number) return tag;
  wire.at = at;
  return 0;
}

/** Writes the run of fields that starts with `tag`, which has been taken. */
function writeField(field: FieldPlan, tag: number, end: number, depth: number, base: number): void {
  if (field.cardinality === "single") {
    if (tag !== field.tag) fallBack();
    writeElement(field, end, depth, base);
  } else if (field.cardinality === "list") writeList(field, tag, end, depth, base);
  else writeMap(field, tag, end, depth, base);
}

function writeList(field: FieldPlan, first: number, end: number, depth: number, base: number): void {
  output.byte(OPEN_LIST);
  for (let tag = first; tag !== 0; tag = nextOf(field, end)) {
    if ((tag & 7) === field.wireType) writeItem(field, end, depth + 1, base);
    else {
      const packedEnd = (tag & 7) === LENGTH ? wire.end(end) : fallBack();
      while (wire.at < packedEnd) writeItem(field, packedEnd, depth + 1, base);
      if (wire.at !== packedEnd) fallBack();
    }
  }
  close(CLOSE_LIST, depth);
}

function writeItem(field: FieldPlan, end: number, depth: number, base: number): void {
  state.countValues(1);
  if (state.pretty) output.newLine(depth);
  writeElement(field, end, depth, base);
  output.byte(COMMA);
}

function takeEntryTag(tag: number, end: number): boolean {
  if (wire.at >= end || wire.bytes[wire.at] !== tag) return false;
  wire.at++;
  return true;
}

function writeMapKey({ keyType, keyWireType }: FieldPlan, end: number): void {
  const isGiven = takeEntryTag(0x08 | keyWireType, end);
  const { at } = wire;
  const limit = isGiven ? end : seekZeros();
  if (keyType === "string") writeString(limit);
  else {
    output.byte(QUOTE);
    writeScalar(keyType, limit, false);
    output.byte(QUOTE);
  }
  if (!isGiven) wire.at = at;
}

function writeMap(field: FieldPlan, first: number, end: number, depth: number, base: number): void {
  const map = keys.newMap();
  const integers = integerKeysFor(field.keyType);
  output.byte(OPEN_MAP);
  for (let tag = first; tag !== 0; tag = nextOf(field, end)) {
    const entryEnd = tag === field.tag ? wire.end(end) : fallBack();
    if (state.pretty) output.newLine(depth + 1);
    state.countValues(1);
    const keyStart = output.length;
    writeMapKey(field, entryEnd);
    integers?.add(output.bytes, keyStart, output.length);
    keys.add(map, output.bytes, keyStart + 1, output.length - 1);
    output.byte(COLON);
    if (state.pretty) output.byte(SPACE);
    if (takeEntryTag(0x10 | field.wireType, entryEnd)) writeElement(field, entryEnd, depth + 1, base);
    else writeZeroElement(field, depth + 1, base);
    if (wire.at !== entryEnd) fallBack();
    output.byte(COMMA);
  }
  integers?.close();
  close(CLOSE_MAP, depth);
}

function writeElement(field: FieldPlan, end: number, depth: number, base: number): void {
  const { type } = field;
  if (type === "string") writeString(end);
  else if (type === "message") writeMessage(field.message, wire.end(end), depth, base, field);
  else if (type === "enum") writeEnum(field);
  else writeScalar(type, end, state.quotesInt64);
}

/** The value of a field that fills the wire up to `end`, or its default if nothing is there. */
function writeOnly(field: FieldPlan, end: number, depth: number, base: number): void {
  if (wire.at === end) writeUnset(field, depth, base);
  else writeField(field, nextOf(field, end) || fallBack(), end, depth, base);
  if (wire.at !== end) fallBack();
}

function writeDynamic(plan: MessagePlan, end: number, depth: number, base: number): void {
  const tag = wire.at < end ? wire.tag() : fallBack();
  const field = plan.find(tag >>> 3) ?? fallBack();
  if (field.type === "double" && !Number.isFinite(wire.view.getFloat64(wire.at, true))) fallBack();
  writeField(field, tag, end, depth, base);
}

export function writeMessage(
  plan: MessagePlan,
  end: number,
  depth: number,
  base: number,
  holder?: FieldPlan,
): void {
  const { form } = plan;
  state.enter(depth);
  // The general path counts the fields of these too. One takes two bytes at least, and only a mask has over two.
  if (form !== "fields") state.countValues(form === "FieldMask" ? (end - wire.at) >> 1 : 2);
  if (form === "fields") writeFields(plan, end, depth, base);
  else if (form === "Timestamp" || form === "Duration") writeTime(form, end);
  else if (form === "inner") writeOnly(plan.fields[0], end, depth, base);
  else if (form === "FieldMask") writeFieldMask(end, holder?.field);
  else if (form === "Value") writeDynamic(plan, end, depth, base);
  else fallBack();
  if (wire.at !== end) fallBack();
}

/** Writes one field of the message on the wire. The others are written only to be checked, and dropped. */
export function writeSoleField(plan: MessagePlan, field: FieldPlan): void {
  const { length } = wire;
  // The paths of this body do not start at the message.
  if (state.countsDropped) state.skipsUnknown = false;
  state.countValues(1);
  sortFields(0, length);
  const [from, to] = findRun(field.number, 0, length);
  if (to - from < length) {
    // The parts are checked apart, which would miss a oneof that is set in two of them.
    if (field.oneof >= 0 || (plan.markCount > plan.fields.length && from > 0 && to < length)) fallBack();
    wire.at = 0;
    writeMessage(plan, from, 0, 0);
    wire.at = to;
    writeMessage(plan, length, 0, 0);
    output.length = 0;
  }
  wire.at = from;
  writeOnly(field, to, 0, 0);
}
