/** Documents without a schema, rich in the edges of each type. */
import { FORMATS } from "../../src/formats/table.js";
import { float, integer, Tagged, Timestamp } from "../../src/value/value.js";
import type { Random } from "./random.js";
import { attempt, CONTEXT } from "./target.js";

export const CODECS = Object.fromEntries(
  await Promise.all(FORMATS.filter(({ load }) => load).map(async ({ name, load }) => [name, await load()])),
);

const NUMBERS = `0 -0 1 -1 2.0 -0.0 0.1 1e2 1E+2 1e-7 1e21 1.5e300 5e-324 1e-400 1e999 16777217 3.4028235e38
  3.4028236e38 0.30000000000000004 9007199254740993 1.00000000000000000001 123456789012345678901234567890`.split(
  /\s+/,
);
const PIECES =
  String.raw`a b key __proto__ 1 é € 😀 \n \" \\ \/ \u0000 \u0061 \ud83d\ude00 \ufeff \ufffd`.split(" ");

function edgeInteger(random: Random, bits: readonly number[]): bigint {
  const size = 2n ** BigInt(random.pick(bits)) - BigInt(random.below(3));
  return random.oneIn(3) ? -size : size;
}

export function jsonInteger(random: Random): string {
  return String(edgeInteger(random, [1, 5, 7, 8, 14, 16, 28, 31, 32, 53, 63, 64]));
}

export function jsonNumber(random: Random): string {
  if (random.oneIn(2)) return random.oneIn(2) ? random.pick(NUMBERS) : jsonInteger(random);
  const digits = () => String(random.below(10 ** (1 + random.below(9))));
  const exponent = random.oneIn(3) ? `e${random.below(80) - 45}` : "";
  return `${random.pick(["", "-"])}${digits()}.${digits()}${exponent}`;
}

export function jsonString(random: Random): string {
  const text = random.upTo(3, () => random.pick(PIECES)).join("");
  return `"${text.repeat(random.pick([1, 1, 1, 1, 12, 70]))}"`;
}

export function jsonText(random: Random, depth = 3): string {
  const space = random.pick(["", "", "", " ", "\r\n\t"]);
  const inner = () => jsonText(random, depth - 1);
  const kinds = [
    () => random.pick(["null", "true", "false"]),
    () => jsonNumber(random),
    () => jsonString(random),
    () => `[${random.upTo(random.oneIn(9) ? 26 : 4, inner)}${space}]`,
    () => `{${space}${random.upTo(4, () => `${jsonString(random)}${space}:${inner()}`)}}`,
  ];
  return space + kinds[random.below(depth > 0 ? 5 : 3)]();
}

function nativeValue(random: Random, depth: number) {
  const inner = () => nativeValue(random, depth - 1);
  const bytes = () => Buffer.from(random.upTo(12, () => random.below(256)));
  const kinds = [
    () => integer(edgeInteger(random, [4, 8, 32, 63, 64])),
    () => JSON.parse(jsonString(random)),
    () => float(random.pick([Number.NaN, -Infinity, -0, 1.5, 65504, 2 ** -24, 0.1])),
    bytes,
    () => new Timestamp(edgeInteger(random, [0, 32, 34, 38]), random.pick([0, 1, 5e8, 999_999_999])),
    () => random.upTo(4, inner),
    () => new Map(random.upTo(4, () => [inner(), inner()])),
    () => new Tagged(random.pick(["cbor", "msgpack"]), 40 + random.below(80), bytes()),
  ];
  return kinds[random.below(depth > 0 ? 8 : 5)]();
}

/** Mostly valid, in any format of the table. */
export function documentIn(random: Random, format: string): Uint8Array {
  if (format === "json") return Buffer.from(jsonText(random));
  for (;;) {
    const value = () =>
      random.oneIn(2) ? nativeValue(random, 3) : CODECS.json.decode(Buffer.from(jsonText(random)), CONTEXT);
    const written = attempt(() => CODECS[format].encode(value(), CONTEXT));
    if (written.value) return written.value;
  }
}
