/** One JSON scalar to the wire, without its tag. */
import * as syntax from "../../../formats/json/syntax.js";
import type { Field } from "../../../schemas/protobuf/model.js";
import { nearestFloat32 } from "../../../value/decimals.js";
import { takeBase64 } from "../base64.js";
import { fallBack } from "../lane.js";
import { Token } from "./names.js";
import type { EnumPlan, FieldPlan } from "./tables.js";
import * as workspace from "./workspace.js";

const { QUOTE } = syntax;
const { input, wire } = workspace;

const NOT_FINITE = [Number.NaN, Infinity, -Infinity].map((value) => ({
  value,
  token: new Token(`"${value}"`),
}));

/** Bare or in quotes. */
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
  for (const { token, value } of NOT_FINITE) if (token.take()) return value;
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

export function writeDouble(value: number): void {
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

function readBase64(): void {
  const start = wire.open();
  takeBase64(input, wire);
  wire.close(start);
}

export function readString(): void {
  const start = wire.open();
  input.string(wire);
  wire.close(start);
}

export function readEnum(field: FieldPlan): void {
  const { names, tokens, isClosed } = field.enum as EnumPlan;
  let number = 0;
  if (input.bytes[input.at] === QUOTE) number = (names.take(names.start) ?? fallBack()).meaning;
  else if (!(field.isNullValue && input.takeNull())) {
    number = signed32();
    if (isClosed && !tokens.has(number)) fallBack();
  }
  wire.writeVarint64(number >> 31, number);
}

export function readScalar(type: Field["type"]): void {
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
    case "bytes":
      readBase64();
      break;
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
