/** Seeded bodies for any message type: JSON in many spellings, rearranged protobuf, and damaged copies of both. */
import protobuf from "protobufjs";

export function randomFrom(seed) {
  let state = seed;
  const next = () => {
    state = (state + 0x9e3779b9) | 0;
    const mixed = Math.imul(state ^ (state >>> 16), 0x21f0aaad);
    const twice = Math.imul(mixed ^ (mixed >>> 15), 0x735a2d97);
    return ((twice ^ (twice >>> 15)) >>> 0) / 2 ** 32;
  };
  const below = (bound) => Math.floor(next() * bound);
  return {
    next,
    below,
    chance: (odds) => next() < odds,
    pick: (items) => items[below(items.length)],
    some: (most, make) => Array.from({ length: below(most + 1) }, (_, index) => make(index)),
    shuffle: (items) =>
      items
        .map((item) => [next(), item])
        .sort(([a], [b]) => a - b)
        .map(([, item]) => item),
  };
}

const PIECES = [
  "a",
  "word",
  " ",
  "é",
  "€",
  "😀",
  '"',
  "\\",
  "/",
  "\n",
  "\0",
  "\x1f",
  "\x7f",
  "\ufeff",
  ",",
  "x".repeat(130),
];
/** Valid JSON or nearly, at the edges of what each type takes. */
const ODD_VALUES =
  String.raw`null true [] {} [null] "" -0 "-0" 0.0 1e2 "1e2" 1.5 01 "01" " 1" 1. 1e999 1e-999 "NaN" "-Infinity"
  2147483648 -2147483649 4294967296 9223372036854775808 -9223372036854775809 18446744073709551616 9007199254740993
  16777217 16777217.000000001 3.4028235677973366e38 3.5e38 1e-46 "\ud800" "\udc00\ud800" "\u12" "\x" "A" "AA=" "A===" "=="
  "====" "AA=A" "NOPE" 99 {"a":1,"a":2} {"a":1,"\u0061":2} {"1":1,"1":2} {"-0":1} {"true":true,"true":false}
  "2023-02-29T00:00:00Z" "1900-02-29T00:00:00Z" "0000-12-31T23:59:59Z" "0001-01-01T00:00:00+00:01" "2020-00-01T00:00:00Z"
  "9999-12-31T23:59:59-00:01" "2020-01-01t00:00:00z" "2020-01-01T00:00:60Z" "2020-01-01T00:00:00.0000000001Z"
  "315576000001s" "-0.5s" "1.s" "-0s" "1.0000000000s"`.split(/(?<!")\s+|(?<=\S")\s+/);

function text(random) {
  return random.some(4, () => random.pick(PIECES)).join("");
}

function quoted(random, content) {
  if (random.chance(0.9)) return JSON.stringify(content);
  return `"${content.replace(/./gs, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`)}"`;
}

function integer(random, type) {
  const bits = type.endsWith("64") ? 64 : 32;
  const wide = (BigInt(random.below(2 ** 32)) << 32n) | BigInt(random.below(2 ** 32));
  const edge = random.pick([
    0n,
    1n,
    -1n,
    2n ** 31n,
    2n ** 32n,
    2n ** 53n,
    2n ** 63n,
    2n ** 63n - 1n,
    10n ** 9n,
  ]);
  const value = random.chance(0.3) ? edge : (wide >> BigInt(random.below(64))) * random.pick([1n, -1n]);
  return String(/^(u|fixed)/.test(type) ? BigInt.asUintN(bits, value) : BigInt.asIntN(bits, value));
}

function decimal(random, type) {
  const widest = type === "float" ? 30 : 300;
  const value =
    (random.next() - 0.5) *
    10 ** (random.chance(0.8) ? random.below(14) - 7 : random.below(2 * widest) - widest);
  if (random.chance(0.1)) return random.pick(["0", "-0.0", "1", "100", "1E+2", "0.000001", "1e21"]);
  return random.pick([String(value), value.toPrecision(1 + random.below(20)), value.toExponential(3)]);
}

function scalar(random, type) {
  if (type === "string") return quoted(random, text(random));
  if (type === "bool") return random.pick(["true", "false"]);
  if (type === "bytes") {
    const bytes = Buffer.from(random.some(random.pick([5, 300]), () => random.below(256)));
    return `"${bytes.toString(random.pick(["base64", "base64url"]))}"`;
  }
  const isFloat = type === "double" || type === "float";
  if (isFloat && random.chance(0.05)) return random.pick(['"NaN"', '"Infinity"', '"-Infinity"']);
  const number = isFloat ? decimal(random, type) : integer(random, type);
  return random.chance(0.3) ? `"${number}"` : number;
}

function nanos(random) {
  return random.chance(0.3) ? "" : `.${String(1e9 + random.below(1e9)).slice(1, 2 + random.below(9))}`;
}

/** With `oddness` at 0 it writes only what ordinary clients send; above that, a share of values is odd. */
export class JsonMaker {
  constructor(random, oddness = 0) {
    this.random = random;
    this.oddness = oddness;
  }

  join(open, parts, close) {
    const space = () => (this.random.chance(0.8) ? "" : this.random.pick([" ", "\r\n", "\t "]));
    return `${open}${parts.map((part) => space() + part + space()).join(",")}${space()}${close}`;
  }

  map(entries) {
    const members = entries.map(([key, value]) => key + this.random.pick([":", ": ", " :"]) + value);
    return this.join("{", members, "}");
  }

  dynamic(depth, kind = this.random.below(depth > 3 ? 4 : 6)) {
    const { random } = this;
    if (kind < 4) return ["null", String(random.below(1e6) / 100), scalar(random, "string"), "true"][kind];
    const items = random.some(3, () => this.dynamic(depth + 1));
    return kind === 4
      ? this.map(items.map((item, index) => [`"k${index}"`, item]))
      : this.join("[", items, "]");
  }

  message(type, depth = 0) {
    const { random } = this;
    const name = type.fullName.replace("google.protobuf.", ".");
    if (name === ".Timestamp") {
      const instant = new Date((random.below(315_000_000_000) - 62_000_000_000) * 1000).toISOString();
      return `"${instant.slice(0, 19)}${nanos(random)}${random.pick(["Z", "Z", "+05:30", "-23:59"])}"`;
    }
    if (name === ".Duration")
      return `"${random.pick(["", "-"])}${random.below(10 ** random.below(12))}${nanos(random)}s"`;
    if (name === ".FieldMask") return `"${random.some(3, () => random.pick(["a", "userName", "a.bC"]))}"`;
    if (name === ".Value") return this.dynamic(depth);
    if (name === ".Struct" || name === ".ListValue") return this.dynamic(depth, name === ".Struct" ? 4 : 5);
    if (/^\.\w+Value$/.test(name)) return scalar(random, type.fields[0].type);
    const share = depth > 3 ? 0 : Math.min(0.6, 8 / (depth + 1) / type.fields.length);
    const oneofs = new Set();
    const entries = [];
    for (const field of type.fields) {
      if (!field.required && !random.chance(share)) continue;
      if ((!isOrdinary(field) || oneofs.has(field.oneof)) && !random.chance(this.oddness * 5)) continue;
      if (field.oneof) oneofs.add(field.oneof);
      do entries.push([quoted(random, random.pick([field.jsonName, field.name])), this.field(field, depth)]);
      while (random.chance(this.oddness / 2));
    }
    while (random.chance(this.oddness * 3))
      entries.push([`"extra${random.below(3)}"`, this.odd() ?? this.dynamic(1)]);
    return this.map(random.chance(0.5) ? random.shuffle(entries) : entries);
  }

  odd() {
    return this.random.chance(this.oddness) ? this.random.pick(ODD_VALUES) : undefined;
  }

  field(field, depth) {
    const { random } = this;
    if (!field.required && random.chance(0.03)) return "null";
    if (field.cardinality === "single") return this.element(field, depth);
    const elements = random.some(3, () => this.element(field, depth));
    if (field.cardinality === "list") return this.odd() ?? this.join("[", elements, "]");
    const key = () =>
      field.mapKey === "string"
        ? JSON.stringify(text(random))
        : `"${scalar(random, field.mapKey).replaceAll('"', "")}"`;
    return this.odd() ?? this.map([...new Map(elements.map((element) => [key(), element]))]);
  }

  element({ type, messageType, enumType }, depth) {
    const { random } = this;
    const odd = this.odd();
    if (odd !== undefined) return odd;
    if (messageType) return this.message(messageType, depth + 1);
    if (!enumType) return scalar(random, type);
    const { name, number } = random.pick(enumType.values);
    return random.chance(0.7) ? quoted(random, name) : String(number);
  }
}

/** Whether the lane is meant to serve the field. */
export function isOrdinary({ delimited, messageType }) {
  return !delimited && !messageType?.messageSet && messageType?.fullName !== "google.protobuf.Any";
}

const frame = (tag, content) => protobuf.Writer.create().uint32(tag).bytes(content).finish();
const UNKNOWN_FIELDS = ["f8ff0301", "faff03026869", "fdff0301020304", "f9ff030102030405060708"];

/**
 * The same message as other encoders might write it: fields in any order, zeros spelled out, unknown fields.
 * With `oddness`, some fields also come twice or with another wire type.
 */
export function rearrange(random, type, bytes, { unknown = false, oddness = 0 } = {}) {
  const reader = protobuf.Reader.create(bytes);
  const records = [];
  const absent = new Set(type.fields);
  while (reader.pos < reader.len) {
    const start = reader.pos;
    const tag = reader.uint32();
    const field = type.fields.find(({ number }) => number === tag >>> 3);
    absent.delete(field);
    if (field?.messageType && field.cardinality !== "map" && (tag & 7) === 2) {
      const isPlain =
        !field.messageType.fullName.startsWith("google.protobuf.") || random.chance(oddness * 5);
      const inner = reader.bytes();
      records.push(
        frame(tag, isPlain ? rearrange(random, field.messageType, inner, { unknown, oddness }) : inner),
      );
    } else {
      reader.skipType(tag & 7, 0, tag >>> 3);
      records.push(bytes.subarray(start, reader.pos));
    }
    if (random.chance(oddness)) records.push(records.at(-1));
  }
  for (const field of absent) {
    if (!random.chance(2 / type.fields.length)) continue;
    const isNumberList = field.cardinality === "list" && !["string", "bytes", "message"].includes(field.type);
    const isText = field.cardinality === "single" && !field.hasPresence && field.type === "string";
    if (isNumberList || isText || random.chance(oddness))
      records.push(frame(field.number * 8 + 2, new Uint8Array(0)));
    else if (
      (field.cardinality === "single" && !field.hasPresence && /int|enum|bool/.test(field.type)) ||
      random.chance(oddness)
    ) {
      records.push(
        protobuf.Writer.create()
          .uint32(field.number * 8)
          .uint32(0)
          .finish(),
      );
    }
  }
  if (unknown && random.chance(0.3)) records.push(Buffer.from(random.pick(UNKNOWN_FIELDS), "hex"));
  return Buffer.concat(random.chance(0.5) ? random.shuffle(records) : records);
}

const TELLING_BYTES = [...Buffer.from('"\\,:{}[]-0.e '), 0, 1, 0x7f, 0x80, 0xc0, 0xed, 0xf4, 0xff];

export function mutate(random, source) {
  const bytes = [...source];
  do {
    const at = random.below(bytes.length + 1);
    const byte = random.chance(0.5) ? random.pick(TELLING_BYTES) : random.below(256);
    random.pick([
      () => bytes.splice(at, 1, byte),
      () => bytes.splice(at, 1, bytes[at] ^ (1 << random.below(8))),
      () => bytes.splice(at, 0, byte),
      () => bytes.splice(at, 1),
      () => bytes.splice(at, 0, ...bytes.slice(at, at + random.below(20))),
      () => bytes.splice(at),
    ])();
  } while (random.chance(0.3));
  return Buffer.from(bytes);
}
