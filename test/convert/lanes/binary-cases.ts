/** Generators and the comparison for the MessagePack and CBOR lanes. No vitest here: the fuzzer uses them too. */
import assert from "node:assert/strict";
import fc from "fast-check";
import { planBinaryLane } from "../../../src/convert/lanes/binary/index.js";
import { resolveSettings } from "../../../src/convert/payload.js";
import { planConversion } from "../../../src/convert/plan.js";
import { PolywireError } from "../../../src/errors/index.js";

export const BINARY_FORMATS = ["msgpack", "cbor"];

/**
 * Returns a check that throws unless the lane hands over or repeats the general path's bytes.
 * The check says what happened: "direct", "general" or "refused".
 */
export async function comparison(settings) {
  const spec = await resolveSettings(settings);
  const lane = planBinaryLane(spec);
  const general = await planConversion({ ...spec, directLane: false });
  return (bytes) => {
    const direct = lane(bytes);
    let expected: Uint8Array;
    try {
      expected = general(bytes);
    } catch (error) {
      if (!(error instanceof PolywireError)) throw error;
      assert(direct === undefined, `the lane accepted what is refused: ${error.message}`);
      return "refused";
    }
    if (direct === undefined) return "general";
    assert(Buffer.compare(direct, expected) === 0, "the lane and the general path wrote different bytes");
    return "direct";
  };
}

const nearPowerOfTwo = fc
  .tuple(fc.constantFrom(0n, 4n, 5n, 7n, 8n, 15n, 16n, 31n, 32n, 33n, 53n, 63n, 64n), fc.bigInt(-2n, 2n))
  .chain(([bits, offset]) => fc.constantFrom((1n << bits) + offset, offset - (1n << bits)))
  .filter((value) => value >= -(2n ** 63n) && value < 2n ** 64n);
const integers = fc.oneof(nearPowerOfTwo, fc.bigInt(-300n, 300n), fc.bigInt(-(2n ** 63n), 2n ** 64n - 1n));
const floats = fc.oneof(
  fc.double({ noNaN: true, noDefaultInfinity: true }),
  fc.float({ noNaN: true, noDefaultInfinity: true }),
  fc.tuple(fc.maxSafeInteger(), fc.nat(22)).map(([digits, scale]) => digits / 10 ** scale),
  fc.tuple(fc.integer(), fc.nat(9)).map(([digits, scale]) => digits / 10 ** scale),
);
const texts = fc.oneof(
  fc.string({ maxLength: 40, size: "max" }),
  fc.string({ unit: "binary" }),
  fc.string({ unit: fc.constantFrom(...'ab"\\/\n\0\x1f\x7fé€\ufeff😀') }),
  fc.constantFrom(23, 24, 31, 32, 97, 255, 256).map((length) => "0123456789".repeat(26).slice(0, length)),
);

/** Trees of null, boolean, bigint (an integer), number (a float), text, arrays, Maps and `extra` leaves. */
function trees(...extra) {
  const leaf = fc.oneof(fc.constantFrom(null, true, false), integers, floats, texts, ...extra);
  const mapOf = (value, maxLength) =>
    fc.array(fc.tuple(texts, value), { maxLength, size: "max" }).map((entries) => new Map(entries));
  const containers = (value, maxLength) => [
    fc.array(value, { maxLength, size: "max" }),
    mapOf(value, maxLength),
  ];
  const flat = fc.oneof(leaf, leaf, ...containers(leaf, 2), ...containers(leaf, 28));
  const nested = fc.oneof(flat, ...containers(flat, 3));
  return fc.oneof(nested, ...containers(nested, 2), ...containers(flat, 26));
}

/** Picks among equivalent spellings; with no choices to go by, always the first. */
function chooser(choices) {
  let turn = 0;
  return (options) => options[(choices[turn++ % choices.length] ?? 0) % options.length];
}

function spellJson(node, pick) {
  const spaced = (text) => pick(["", "", " ", "\r\n\t"]) + text + pick(["", "", "\n  "]);
  const part = (child) => spaced(spellJson(child, pick));
  if (Array.isArray(node)) return `[${spaced(node.map(part).join())}]`;
  if (node instanceof Map) return `{${spaced([...node].map((entry) => entry.map(part).join(":")).join())}}`;
  if (typeof node === "string") return `"${[...node].map((letter) => spellLetter(letter, pick)).join("")}"`;
  if (typeof node !== "number") return String(node);
  const long = node.toPrecision(25).replace(/^-?\d+$/, "$&.0");
  const short = Object.is(node, -0) ? "-0" : String(node).replace(/^-?\d+$/, "$&.0");
  return pick([short, short, node.toExponential(), node.toExponential().toUpperCase(), long]);
}

function spellLetter(letter, pick) {
  const plain = JSON.stringify(letter).slice(1, -1);
  const units = letter.split("").map((unit) => unit.charCodeAt(0).toString(16).padStart(4, "0"));
  const escaped = units.map((unit) => `\\u${pick([unit, unit.toUpperCase()])}`).join("");
  return pick([plain, plain, plain.replace("/", "\\/"), escaped]);
}

const bigEndian = (value, width) =>
  Buffer.from(
    BigInt.asUintN(width * 8, value)
      .toString(16)
      .padStart(width * 2, "0"),
    "hex",
  );

/** Every head that holds `value`, given the first byte for each of the widths 1, 2, 4 and 8. */
function wideHeads(value, firsts, fits = BigInt.asUintN) {
  return [1, 2, 4, 8].flatMap((width, index) =>
    firsts[index] && fits(width * 8, value) === value ? [[firsts[index], ...bigEndian(value, width)]] : [],
  );
}

const MSGPACK_HEADS = {
  integer: [0, 128n, [0xcc, 0xcd, 0xce, 0xcf]],
  text: [0xa0, 32n, [0xd9, 0xda, 0xdb]],
  bytes: [0, 0n, [0xc4, 0xc5, 0xc6]],
  list: [0x90, 16n, [0, 0xdc, 0xdd]],
  map: [0x80, 16n, [0, 0xde, 0xdf]],
};
const CBOR_MAJORS = { integer: 0, bytes: 0x40, text: 0x60, list: 0x80, map: 0xa0 };

const SPELLINGS = {
  msgpack: {
    constants: { null: 0xc0, false: 0xc2, true: 0xc3 },
    float32: 0xca,
    heads(kind, value) {
      const [inline, bound, firsts] = MSGPACK_HEADS[kind];
      const isInteger = kind === "integer";
      return [
        ...(value < bound && value >= -32n ? [[(inline + Number(value)) & 0xff]] : []),
        ...wideHeads(value, firsts),
        ...(isInteger ? wideHeads(value, [0xd0, 0xd1, 0xd2, 0xd3], BigInt.asIntN) : []),
      ];
    },
  },
  cbor: {
    constants: { null: 0xf6, false: 0xf4, true: 0xf5 },
    float32: 0xfa,
    heads(kind, value) {
      const [major, argument] = value < 0n ? [0x20, -1n - value] : [CBOR_MAJORS[kind], value];
      const firsts = [24, 25, 26, kind === "integer" && 27].map((info) => info && major + info);
      return [...(argument < 24n ? [[major + Number(argument)]] : []), ...wideHeads(argument, firsts)];
    },
  },
};

function spellBinary(format, node, pick) {
  const { constants, float32, heads } = SPELLINGS[format];
  const head = (kind, value) => pick(heads(kind, BigInt(value)));
  if (typeof node === "bigint") return head("integer", node);
  if (typeof node === "string") return [...head("text", Buffer.byteLength(node)), ...Buffer.from(node)];
  if (node instanceof Uint8Array) return [...head("bytes", node.length), ...node];
  if (typeof node === "number") {
    const narrow = Math.fround(node) === node && pick([false, true]);
    const bits = Buffer.from((narrow ? Float32Array : Float64Array).of(node).buffer).reverse();
    return [narrow ? float32 : float32 + 1, ...bits];
  }
  if (node === null || typeof node === "boolean") return [constants[String(node)]];
  const [kind, count, parts] =
    node instanceof Map ? ["map", node.size, [...node].flat(1)] : ["list", node.length, node];
  const content = parts.flatMap((part) => spellBinary(format, part, pick));
  if (format === "cbor" && pick([false, false, true])) return [CBOR_MAJORS[kind] + 31, ...content, 0xff];
  return [...head(kind, count), ...content];
}

/** Valid bodies in any spelling, of the kinds that must stay in the lane. */
export function ordinaryBodies(format) {
  const choices = fc.array(fc.nat(59));
  if (format === "json") {
    return fc.tuple(trees(), choices).map(([tree, picks]) => Buffer.from(spellJson(tree, chooser(picks))));
  }
  return fc
    .tuple(trees(fc.uint8Array({ maxLength: 260, size: "medium" })), choices)
    .map(([tree, picks]) => Buffer.from(spellBinary(format, tree, chooser(picks))));
}

const telling = fc.oneof(
  fc.nat(255),
  fc.constantFrom(...Buffer.from('"\\,:[]{}-+.0eu \0'), 0x80, 0xed, 0xff),
);

const EDITS = {
  replace: (bytes, at, byte) => [bytes.subarray(0, at), Buffer.of(byte), bytes.subarray(at + 1)],
  insert: (bytes, at, byte) => [bytes.subarray(0, at), Buffer.of(byte), bytes.subarray(at)],
  remove: (bytes, at) => [bytes.subarray(0, at), bytes.subarray(at + 1)],
  repeat: (bytes, at, byte) => [bytes.subarray(0, at + (byte % 24)), bytes.subarray(at)],
  cut: (bytes, at) => [bytes.subarray(0, at)],
};

/** Ordinary bodies after a few edits; most are no longer valid. */
export function mutatedBodies(format) {
  const edit = fc.tuple(fc.constantFrom(...Object.values(EDITS)), fc.nat(), telling);
  return fc
    .tuple(ordinaryBodies(format), fc.array(edit, { minLength: 1, maxLength: 3 }))
    .map(([body, edits]) =>
      edits.reduce(
        (bytes, [apply, at, byte]) => Buffer.concat(apply(bytes, at % (bytes.length + 1), byte)),
        body,
      ),
    );
}
