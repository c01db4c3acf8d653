// Formats with no direct lane, and content that is chosen to take more than linear time.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createConverter } from "../../dist/index.js";
import { collidingDoubles, collidingInt32s, collidingInt64s, collidingTexts } from "../colliding-keys.js";
import { measureGrowth, orderOfSize } from "../growth.js";
import { microsPerCall } from "./measure.js";

const ROUNDS = 3;
const SCHEMAS = {
  "keys.proto": 'syntax = "proto3"; message Keys { map<int64, bool> keys = 1; }',
  "shop.thrift": `struct Item { 1: string name; 2: i32 quantity; 3: list<string> tags }
    struct Basket { 1: list<Item> items; 2: set<i32> ids; 3: map<i32, bool> keys }`,
  "unique.schema.json": '{"type": "array", "uniqueItems": true}',
};

/** The smallest is large enough to hold keys that collide. */
export const growingSizes = () => [100, 10, 1].map((copies) => ({ copies, json: orderOfSize(8e6 / copies) }));

const textOf = (before, unit, after) => (json) =>
  before + unit.repeat(Math.floor(json.length / unit.length)) + after;
const items = (json) => JSON.parse(json).items.map(({ name, quantity, tags }) => ({ name, quantity, tags }));
const basket = (json) => JSON.stringify({ items: items(json) });
const sections = (json) =>
  JSON.stringify(Object.fromEntries(items(json).map(({ tags, ...rest }, at) => [`item${at}`, rest])));
const fields = (json) => String(new URLSearchParams(items(json).map(({ name }, at) => [`name${at}`, name])));

const keysFor = (json, make) => make(Math.floor(json.length / 64));
const object = (keys) => `{${keys.map((key) => `"${key}":true`)}}`;

/** MessagePack's map with 32 bits of length, whose values are nil. */
function packed(keys, marker, size, write) {
  const bytes = Buffer.alloc(5 + keys.length * (size + 2), 0xc0);
  bytes.writeUInt32BE(keys.length, bytes.writeUInt8(0xdf));
  for (const [index, key] of keys.entries())
    bytes[write](key, bytes.writeUInt8(marker, 5 + index * (size + 2)));
  return bytes;
}

const colliding = (from, make, spell, rest) => ({
  from,
  make: (json) => spell(keysFor(json, make)),
  mayBeRefused: true,
  ...rest,
});

/** `make` gives a body about as long as an order's JSON. With `via`, that is JSON, and goes to this format and back. */
export const GROWTH_CASES = {
  thrift: { make: basket, via: "thrift", schema: "shop.Basket" },
  "thrift-compact": { make: basket, via: "thrift-compact", schema: "shop.Basket" },
  json5: { make: String, via: "json5" },
  php: { make: String, via: "php" },
  ini: { make: sections, via: "ini" },
  form: { make: fields, from: "form" },
  "form spaces": { make: textOf("a=", "x+", ""), from: "form" },
  "form Shift-JIS": { make: textOf("a=", "%82%a0x", ""), from: "form", charset: "shift_jis" },
  "json5 escapes": { make: textOf('"', "\\n", '"'), from: "json5" },
  "toml escapes": { make: textOf('a="', "\\n", '"'), from: "toml" },
  "xml entities": { make: textOf('"', "&some text ", '"'), via: "xml" },
  "ini lines": { make: textOf('{"a":"', "some text\\n", 'a"}'), via: "ini" },
  "msgpack colliding int32": colliding("msgpack", collidingInt32s, (keys) =>
    packed(keys, 0xd2, 4, "writeInt32BE"),
  ),
  "msgpack colliding int64": colliding("msgpack", collidingInt64s, (keys) =>
    packed(keys, 0xcf, 8, "writeBigUInt64BE"),
  ),
  "msgpack colliding floats": colliding("msgpack", collidingDoubles, (keys) =>
    packed(keys, 0xcb, 8, "writeDoubleBE"),
  ),
  "php colliding": colliding(
    "php",
    collidingInt32s,
    (keys) => `a:${keys.length}:{${keys.map((key) => `i:${key};N;`).join("")}}`,
  ),
  "yaml colliding": colliding("yaml", collidingInt32s, (keys) => keys.map((key) => `${key}: 1\n`).join("")),
  "protobuf colliding": colliding("json", collidingInt64s, (keys) => `{"keys":${object(keys)}}`, {
    schema: "Keys",
  }),
  "thrift colliding map": colliding("json", collidingInt32s, (keys) => `{"keys":${object(keys)}}`, {
    schema: "shop.Basket",
  }),
  "thrift colliding set": {
    make: (json) => `{"ids":[${keysFor(json, collidingInt32s)}]}`,
    schema: "shop.Basket",
  },
  "uniqueItems colliding": { make: (json) => `[${keysFor(json, collidingInt32s)}]`, schema: "unique" },
  "json long keys": { make: (json) => object(collidingTexts(json.length >> 14)), mayBeRefused: true },
};

async function actionFor({ via, from = "json", schema, charset, mayBeRefused }) {
  const folder = mkdtempSync(join(tmpdir(), "polywire-growth-"));
  try {
    for (const [name, text] of Object.entries(SCHEMAS)) writeFileSync(join(folder, name), text);
    const settings = { charset, ...(schema && { schema, schemas: [folder] }) };
    // No lane writes YAML, so the general path is measured.
    const there = await createConverter({ ...settings, from, to: via ?? "yaml" });
    const back = via && (await createConverter({ ...settings, from: via, to: "json" }));
    const run = (body) => (back ? back(there(body)) : there(body));
    return (body) => {
      try {
        run(body);
      } catch (error) {
        if (!mayBeRefused || !/collide/.test(error.message)) throw error;
      }
    };
  } finally {
    rmSync(folder, { recursive: true });
  }
}

export async function measureCase(growth, sizes) {
  const action = await actionFor(growth);
  const bodies = sizes.map(({ copies, json }) => ({ copies, json: Buffer.from(growth.make(json)) }));
  return measureGrowth(bodies, ROUNDS, ({ json, copies }) =>
    microsPerCall(() => action(json), Math.ceil(copies / 3)),
  );
}
