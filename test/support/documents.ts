/** Random values for text formats, rich in what their syntax could mistake. */
import fc from "fast-check";
import { Float, float, integer, Timestamp } from "../../src/value/value.js";

const PIECES = [
  ..."a n e E5 é 😀 / NO yes on Off null ~ true 0 7 0x1F 1_0 1:30 .5 .inf 2020-01-01 << = --- ... __proto__".split(
    " ",
  ),
  ..." \n\r\t\0\x7f\x85\xa0\u2028\ufeff\uffff\\\"'#:-?,[]{}&*!|>%@`.",
  "\n",
  " ",
];

export const awkwardText = fc
  .array(fc.constantFrom(...PIECES), { maxLength: 5 })
  .map((pieces) => pieces.join(""));

export const sharedScalar = fc.oneof(
  awkwardText,
  awkwardText,
  fc.boolean(),
  fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n).map(integer),
  fc.double().map(float),
  fc.tuple(fc.bigInt(0n, 2n ** 33n), fc.nat(999)).map(([seconds, ms]) => new Timestamp(seconds, ms * 1e6)),
);

export function nested(scalar, key = awkwardText) {
  return fc.letrec((tie) => ({
    map: fc.array(fc.tuple(key, tie("value")), { maxLength: 4 }).map((entries) => new Map(entries)),
    value: fc.oneof({ maxDepth: 4 }, scalar, fc.array(tie("value"), { maxLength: 3 }), tie("map")),
  }));
}

/** As other libraries give it: integers are bigints, floats are numbers, and `asMap` builds a map. */
export function asForeign(value, asMap) {
  if (Array.isArray(value)) return value.map((item) => asForeign(item, asMap));
  if (value instanceof Map) return asMap([...value].map((entry) => asForeign(entry, asMap)));
  if (value instanceof Timestamp) return new Date(Number(value.seconds) * 1000 + value.nanos / 1e6);
  if (value instanceof Float) return value.value;
  return Number.isInteger(value) ? BigInt(value) : value;
}

/** Maps as lists of entries, since assertions ignore a Map's order. */
export const inOrder = (value) => asForeign(value, (entries) => ({ entries }));
