/** One scalar on the wire to JSON. */
import * as syntax from "../../../formats/json/syntax.js";
import type { ProtobufField } from "../../../schemas/protobuf/model.js";
import { nearestFloat32, shortestFloat32 } from "../../../value/decimals.js";
import { fallBack } from "../lane.js";
import { Token } from "../token.js";
import type { EnumPlan, FieldPlan } from "./tables.js";
import * as workspace from "./workspace.js";

const { POWERS_OF_TEN, QUOTE } = syntax;
const { state, output, wire } = workspace;

export const NULL = Token.of("null");
const TRUE = Token.of("true");
const FALSE = Token.of("false");

/** A varint that is cut down to 32 bits could become a zero, which is not written. */
function varint32(): number {
  const value = wire.varint();
  return value !== 0 || wire.high === 0 ? value : fallBack();
}

/** `shortestFloat32` without its strings, in the range where scaling a float by ten is exact. */
function shortest(value: number): number {
  const size = Math.abs(value);
  if (!(size >= 1e-4 && size < 1e6)) return shortestFloat32(value);
  let sixDigits = 0;
  while (size * POWERS_OF_TEN[sixDigits] < 1e5) sixDigits++;
  for (let decimals = sixDigits; ; decimals++) {
    const scale = POWERS_OF_TEN[decimals];
    const candidate = Math.floor(size * scale + 0.5) / scale;
    if (
      decimals === sixDigits + 3 ||
      (Math.fround(candidate) === size && nearestFloat32(candidate) === size)
    ) {
      return value < 0 ? -candidate : candidate;
    }
  }
}

function writeDouble(value: number): void {
  if (!Number.isFinite(value)) output.ascii(`"${value}"`);
  else if (Math.floor(value) !== value) output.fraction(value);
  else if (Math.abs(value) > Number.MAX_SAFE_INTEGER) output.ascii(value.toExponential());
  else if (Object.is(value, -0)) output.ascii("-0.0");
  else output.integer(value);
}

function write64(type: ProtobufField["type"], isQuoted: boolean): void {
  const isFixed = type === "fixed64" || type === "sfixed64";
  let low = isFixed ? wire.fixed32() : wire.varint();
  let high = isFixed ? wire.fixed32() : wire.high;
  if (type === "sint64") {
    const sign = -(low & 1) | 0;
    low = ((low >>> 1) | (high << 31)) ^ sign;
    high = (high >>> 1) ^ sign;
  }
  if (isQuoted) output.byte(QUOTE);
  output.integer64(high, low, type !== "uint64" && type !== "fixed64");
  if (isQuoted) output.byte(QUOTE);
}

export function writeString(limit: number): void {
  const end = wire.end(limit);
  output.string(wire, wire.at, end);
  wire.at = end;
}

export function writeEnum(field: FieldPlan): void {
  const { tokens, isClosed } = field.enum as EnumPlan;
  const number = varint32();
  const token = tokens.get(number);
  if (isClosed && !token) fallBack();
  if (number === 0 && field.isNullValue) NULL.appendTo(output);
  else if (token && !state.enumNumbers) token.appendTo(output);
  else output.integer(number);
}

export function writeScalar(type: ProtobufField["type"], limit: number, quotesInt64: boolean): void {
  switch (type) {
    case "int32":
      output.integer(varint32());
      break;
    case "int64":
      write64(type, quotesInt64);
      break;
    case "double":
      writeDouble(wire.view.getFloat64(wire.at, true));
      wire.at += 8;
      break;
    case "bool": {
      const byte = wire.bytes[wire.at++];
      (byte === 1 ? TRUE : byte === 0 ? FALSE : fallBack()).appendTo(output);
      break;
    }
    case "float":
      writeDouble(shortest(wire.view.getFloat32(wire.at, true)));
      wire.at += 4;
      break;
    case "bytes": {
      const end = wire.end(limit);
      state.count();
      output.base64(wire, wire.at, end);
      wire.at = end;
      break;
    }
    case "uint32":
      output.integer(varint32() >>> 0);
      break;
    case "sint32": {
      const zigzag = varint32();
      output.integer((zigzag >>> 1) ^ -(zigzag & 1));
      break;
    }
    case "fixed32":
      output.integer(wire.fixed32() >>> 0);
      break;
    case "sfixed32":
      output.integer(wire.fixed32());
      break;
    default:
      write64(type, quotesInt64);
  }
}
