/** Constants of the protobuf language, read exactly. */
import { quote } from "../../../errors/index.js";
import { is64Bit, isUnsigned, typeName } from "../fields.js";
import type { ProtobufField, Scalar } from "../model.js";
import { type Fail, utf8Text } from "../wire/raw-message.js";
import type { Literal } from "./records.js";

const ESCAPE =
  /\\(?:([0-7]{1,3})|[xX]([\da-fA-F]{1,2})|((?:u[\da-fA-F]{4}\\(?=u[dD][c-fC-F]))?u[\da-fA-F]{4})|U([\da-fA-F]{8})|(.?))/gs;
const ESCAPE_LETTERS = "abfnrtv\\'\"?";
const ESCAPED_CHARACTERS = "\x07\b\f\n\r\t\v\\'\"?";
const FLOAT = /^(?:(?:0|[1-9]\d*)(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?f?$/i;
const BOOLEANS = new Map([
  ...["true", "True", "t", "1"].map((word) => [word, true] as const),
  ...["false", "False", "f", "0"].map((word) => [word, false] as const),
]);

function escapedBytes([whole, octal, hex, units, point, letter]: RegExpMatchArray, fail: Fail): Uint8Array {
  const invalid = (): never => fail(`invalid escape ${quote(whole)}`);
  if (octal ?? hex) {
    const byte = octal ? Number.parseInt(octal, 8) : Number.parseInt(hex, 16);
    return byte > 0xff ? invalid() : Uint8Array.of(byte);
  }
  if (units ?? point) {
    const codes = (units?.slice(1).split("\\u") ?? [point]).map((digits) => Number.parseInt(digits, 16));
    const text = codes[0] > 0x10ffff ? invalid() : String.fromCodePoint(...codes);
    return text.isWellFormed() ? Buffer.from(text) : invalid();
  }
  const index = letter === "" ? -1 : ESCAPE_LETTERS.indexOf(letter);
  return index < 0 ? invalid() : Buffer.from(ESCAPED_CHARACTERS[index]);
}

/** The bytes that the inside of a quoted string stands for. */
export function unescapeString(text: string, fail: Fail): Uint8Array {
  const parts: Uint8Array[] = [];
  let done = 0;
  for (const match of text.matchAll(ESCAPE)) {
    parts.push(Buffer.from(text.slice(done, match.index)), escapedBytes(match, fail));
    done = match.index + match[0].length;
  }
  return Buffer.concat([...parts, Buffer.from(text.slice(done))]);
}

export function parseInteger(text: string): bigint | undefined {
  const match = /^(-?)(?:0([0-7]+)|(0|[1-9]\d*|0[xX][\da-fA-F]+))$/.exec(text);
  if (!match) return undefined;
  const size = BigInt(match[3] ?? `0o${match[2]}`);
  return match[1] ? -size : size;
}

function parseFloating(text: string, single: boolean): number | undefined {
  const sign = text.startsWith("-") ? -1 : 1;
  const digits = sign < 0 ? text.slice(1) : text;
  if (/^inf(?:inity)?$/i.test(digits)) return sign * Infinity;
  if (/^nan$/i.test(digits)) return Number.NaN;
  const size = FLOAT.test(digits) ? Number.parseFloat(digits) : Number(parseInteger(digits));
  const rounded = single ? Math.fround(size) : size;
  return Number.isFinite(rounded) ? sign * rounded : undefined;
}

/** Wraps an integer to the width and sign of its type. Only 64-bit ones stay bigints. */
export function wrapInteger(type: ProtobufField["type"], value: bigint): number | bigint {
  const bits = is64Bit(type) ? 64 : 32;
  const wrapped = isUnsigned(type) ? BigInt.asUintN(bits, value) : BigInt.asIntN(bits, value);
  return bits === 64 ? wrapped : Number(wrapped);
}

function parseWord({ type, enumType }: ProtobufField, text: string): Scalar | undefined {
  if (type === "string" || type === "bytes" || type === "message") return undefined;
  if (type === "bool") return BOOLEANS.get(text);
  if (type === "float" || type === "double") return parseFloating(text, type === "float");
  const value = parseInteger(text);
  if (value === undefined) return enumType?.values.find(({ name }) => name === text)?.number;
  const wrapped = wrapInteger(type, value);
  return BigInt(wrapped) === value ? wrapped : undefined;
}

export function describeLiteral(literal: Literal): string {
  return literal.kind === "word" ? quote(literal.text) : `a ${literal.kind}`;
}

export function scalarFromLiteral(field: ProtobufField, literal: Literal, fail: Fail): Scalar {
  if (literal.kind === "string" && field.type === "bytes") return new Uint8Array(literal.bytes);
  if (literal.kind === "string" && field.type === "string") return utf8Text(literal.bytes, fail);
  const value = literal.kind === "word" ? parseWord(field, literal.text) : undefined;
  const type = typeName(field);
  return value ?? fail(`${field.fullName} takes a value of type ${type}, found ${describeLiteral(literal)}`);
}
