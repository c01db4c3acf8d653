import fc from "fast-check";
import { cbor } from "../../src/formats/cbor/index.js";
import { json } from "../../src/formats/json/index.js";
import { msgpack } from "../../src/formats/msgpack/index.js";
import { float, integer, Timestamp } from "../../src/value/value.js";
import { contextWith, fromHex, toHex, toText } from "../support/helpers.js";

export const CODECS = { json, msgpack, cbor };
export const RUNS = { seed: 20260322, numRuns: 300 };

/** JSON is given and returned as text, the binary formats as hex. */
export const read = (format, body, rest = {}) =>
  CODECS[format].decode(format === "json" ? Buffer.from(body) : fromHex(body), contextWith({}, rest));

export const write = (format, value, options = {}) =>
  (format === "json" ? toText : toHex)(CODECS[format].encode(value, contextWith(options)));

export const convert = (from, to, body, options = {}) => write(to, read(from, body), options);

/** For comparing with libraries: maps become objects, and numbers become doubles. */
export function plain(value) {
  if (value instanceof Map) return Object.fromEntries([...value].map(([key, item]) => [key, plain(item)]));
  if (Array.isArray(value)) return value.map(plain);
  if (typeof value === "bigint") return Number(value);
  return value?.constructor.name === "Float" ? value.value : value;
}

const text = fc.oneof(fc.string(), fc.string({ unit: "binary", maxLength: 300, size: "medium" }));
const integers = fc
  .tuple(fc.integer({ min: 0, max: 63 }), fc.bigInt({ min: 0n, max: 2n }), fc.boolean())
  .map(([bits, less, negative]) => integer((2n ** BigInt(bits) - less) * (negative ? -1n : 1n)));
const common = [fc.constant(null), fc.boolean(), text, integers, fc.maxSafeInteger()];

function treesOf(leaves, keys) {
  return fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      fc.oneof(...leaves),
      fc.array(tie("value"), { maxLength: 5 }),
      fc.array(fc.tuple(keys, tie("value")), { maxLength: 5 }).map((entries) => new Map(entries)),
    ),
  })).value;
}

export const jsonValues = treesOf(
  [...common, fc.double({ noNaN: true, noDefaultInfinity: true }).map(float)],
  text,
);

export const binaryValues = treesOf(
  [
    ...common,
    fc.double().map(float),
    fc.uint8Array().map((bytes) => Buffer.from(bytes)),
    fc
      .tuple(fc.bigInt({ min: -62167219200n, max: 253402300799n }), fc.nat(999_999_999))
      .map(([seconds, nanos]) => new Timestamp(seconds, nanos)),
  ],
  fc.oneof(...common),
);
