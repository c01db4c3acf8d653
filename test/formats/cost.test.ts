import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import fc from "fast-check";
import { afterAll, describe, expect, test } from "vitest";
import {
  collidingDoubles,
  collidingInt32s,
  collidingInt64s,
  collidingTexts,
} from "../../loadtest/colliding-keys.js";
import { convert, decode } from "../../src/index.js";
import { replaceEach } from "../../src/util/long-text.js";
import { areCrowded } from "../../src/value/crowding.js";
import { folderWith } from "../support/helpers.js";
import { startGateway, startService } from "../support/servers.js";

const folder = mkdtempSync(join(tmpdir(), "cost-"));
afterAll(() => rmSync(folder, { recursive: true }));
writeFileSync(
  join(folder, "keys.proto"),
  'syntax = "proto3"; import "google/protobuf/field_mask.proto"; message Keys { map<int32, bool> small = 1; map<int64, bool> large = 2; google.protobuf.FieldMask mask = 3; }',
);
writeFileSync(join(folder, "ids.thrift"), "struct Ids { 1: map<i32, bool> small; 2: set<i32> ids }");
writeFileSync(
  join(folder, "maps.proto"),
  'syntax = "proto3"; message Inner { map<string, bool> m = 1; } message Maps { repeated Inner all = 1; }',
);
const schemas = [folder];

const text = async (...given) => Buffer.from(await convert(...given)).toString();
const refusedAs = (message) => ({ code: "body_too_large", message: expect.stringMatching(message) });
const COLLIDING = refusedAs(/collide in a hash table/);
const object = (keys) => `{${keys.map((key) => `"${key}":true`)}}`;

describe("keys that collide", () => {
  const mapOf = (head, keys, spell) => Buffer.from(head + keys.map(spell).join(""), "hex");
  const hex = (key, bits) =>
    BigInt.asUintN(bits, BigInt(key))
      .toString(16)
      .padStart(bits / 4, "0");

  test.each(["json", "yaml"])("are refused on the way to %s, with or without a lane", async (to) => {
    const [small, large] = [collidingInt32s(100), collidingInt64s(100)];
    for (const [from, body] of [
      ["msgpack", mapOf("de0064", small, (key) => `d2${hex(key, 32)}c0`)],
      ["msgpack", mapOf("de0064", large, (key) => `cf${hex(key, 64)}c0`)],
      ["msgpack", mapOf("de0064", large, (key) => `cb${hex(key, 64)}c0`)],
      ["cbor", mapOf("b864", large, (key) => `1b${hex(key, 64)}f6`)],
      ["php", `a:100:{${small.map((key) => `i:${key};N;`).join("")}}`],
      ["yaml", small.map((key) => `${key}: 1\n`).join("")],
    ])
      await expect(convert(body, { from, to }), from).rejects.toMatchObject(COLLIDING);
  });

  test("are refused where a schema makes numbers of them", async () => {
    for (const [to, schema, body] of [
      ["protobuf", "Keys", `{"small":${object(collidingInt32s(100))}}`],
      ["protobuf", "Keys", `{"large":${object(collidingInt64s(100))}}`],
      ["thrift", "ids.Ids", `{"small":${object(collidingInt32s(100))}}`],
    ])
      await expect(convert(body, { to, schema, schemas })).rejects.toMatchObject(COLLIDING);
  });

  test("are refused in protobuf's bytes", async () => {
    const settings = { schema: "Keys", schemas };
    const entries = collidingInt32s(40).map((key) =>
      convert(`{"small":${object([key])}}`, { ...settings, to: "protobuf" }),
    );
    const body = Buffer.concat(await Promise.all(entries));
    await expect(convert(body, { ...settings, from: "protobuf" })).rejects.toMatchObject(COLLIDING);
  });

  test("are refused when they are very long text", async () => {
    const keys = collidingTexts(40);
    const lines = keys.map((key) => `${key} = 1\n`).join("");
    const bodies = {
      json: object(keys),
      json5: object(keys),
      toml: lines,
      ini: lines,
      xml: `<a>${keys.map((key) => `<${key}/>`).join("")}</a>`,
    };
    for (const [from, body] of Object.entries(bodies)) {
      await expect(convert(body, { from, to: "msgpack" }), from).rejects.toMatchObject(COLLIDING);
    }
  });

  test("are refused when very long text is spread over many maps, unless it is one key", async () => {
    const spread = (keys) => `{${keys.map((key, at) => `"m${at}":{"${key}":"a"}`)}}`;
    const keys = collidingTexts(40);
    const sections = keys.map((key, at) => `[m${at}]\n${key} = 1\n`).join("");
    const packed = (key) =>
      Buffer.concat([
        Buffer.of(0x81, 0xda, key.length >> 8, key.length & 255),
        Buffer.from(key),
        Buffer.of(1),
      ]);
    const bodies = [
      ["json", spread(keys)],
      ["json5", spread(keys)],
      ["yaml", keys.map((key) => `- ? ${key}\n  : 1\n`).join("")],
      ["toml", sections],
      ["ini", sections],
      ["xml", `<a>${keys.map((key) => `<b><${key}/></b>`).join("")}</a>`],
      ["xml", `<a>${keys.map((key) => `<b ${key}="1"/>`).join("")}</a>`],
      ["php", `a:40:{${keys.map((key, at) => `i:${at};a:1:{s:${key.length}:"${key}";N;}`).join("")}}`],
      ["msgpack", Buffer.concat([Buffer.of(0xdc, 0, 40), ...keys.map(packed)])],
      ["csv", `${keys}\n${keys.map(() => 1)}\n`],
    ];
    for (const [from, body] of bodies)
      await expect(convert(body, { from, to: "cbor" }), from).rejects.toMatchObject(COLLIDING);
    const repeated = spread(keys.map(() => keys[0]));
    expect(await text(repeated, { from: "json5" })).toBe(repeated);
  });

  test("are refused when very long text is spread over the maps of protobuf or of a file's columns", async () => {
    const settings = { schema: "Maps", schemas };
    // Messages that follow each other are one message.
    const parts = collidingTexts(40).map((key) =>
      convert(`{"all":[{"m":{"${key}":true}}]}`, { ...settings, to: "protobuf" }),
    );
    const message = Buffer.concat(await Promise.all(parts));
    await expect(decode(message, { ...settings, from: "protobuf" })).rejects.toMatchObject(COLLIDING);
    for (const format of ["arrow", "parquet"]) {
      const file = await convert(message, { ...settings, from: "protobuf", to: format });
      await expect(convert(file, { from: format }), format).rejects.toMatchObject(COLLIDING);
    }
  });

  test("are refused on the way from a protobuf service to a version's codec", async () => {
    const parts = collidingTexts(40).map((key) =>
      convert(`{"all":[{"m":{"${key}":true}}]}`, { schema: "Maps", schemas, to: "protobuf" }),
    );
    const message = Buffer.concat(await Promise.all(parts));
    const service = await startService((_, response) =>
      response.writeHead(200, { "content-type": "application/protobuf" }).end(message),
    );
    const codecs = folderWith({
      "up.schema.mjs": `import * as z from "zod";
        export default z.codec(z.any(), z.any(), { decode: (body) => body, encode: (body) => body });`,
    });
    const { url } = await startGateway({
      schemas: [folder, codecs],
      upstreams: { maps: { url: service.url, format: "protobuf" } },
      routes: [
        { path: "/x", upstream: "maps", response: "Maps", versions: { 1: { response: "up" }, 2: {} } },
      ],
    });
    const reply = await fetch(`${url}/x`, { headers: { "api-version": "1" } });
    expect([reply.status, await reply.text()]).toEqual([
      502,
      expect.stringMatching(/collide in a hash table/),
    ]);
  });

  test("are converted as the members of a set", async () => {
    const body = `{"ids":[${collidingInt32s(100)}]}`;
    const settings = { schema: "ids.Ids", schemas };
    expect(
      await text(await convert(body, { ...settings, to: "thrift" }), { ...settings, from: "thrift" }),
    ).toBe(body);
  });

  test("do not come about in a regular series", () => {
    expect(areCrowded(collidingDoubles(40))).toBe(true);
    const steps = fc.oneof(
      fc.integer({ min: 1, max: 86_400_000 }),
      fc.nat(40).map((power) => 2 ** power),
    );
    fc.assert(
      fc.property(fc.integer(), steps, (first, step) => {
        const keys = Array.from({ length: 2000 }, (_, index) => first + index * step);
        return !areCrowded(keys) && !areCrowded(keys.map(BigInt));
      }),
      { seed: 1, numRuns: 50 },
    );
  });
});

describe("long text", () => {
  test("replaceEach agrees with replace", () => {
    fc.assert(
      fc.property(fc.stringMatching(/^[ab$]{0,12}$/), fc.constantFrom(1, 5000), (unit, count) => {
        const long = unit.repeat(count);
        return replaceEach(long, /ab?/g, "$&") === long.replace(/ab?/g, () => "$&");
      }),
      { seed: 1, numRuns: 50 },
    );
  });

  // Seven code units, so that the end of some slice falls inside the emoji.
  test.each(["json5", "yaml", "toml", "xml", "ini", "csv"])("comes back from %s", async (format) => {
    const record = { a: { b: `${'&😀"\n\\x'.repeat(20_000)}.` } };
    const json = JSON.stringify(format === "csv" ? [record] : record);
    const written = await convert(json, { to: format });
    expect(JSON.stringify(JSON.parse(await text(written, { from: format, nest: true }))) === json).toBe(true);
  });

  test("a form's plus signs and escapes are read in its charset", async () => {
    const body = Buffer.from(`a=${"%82%a0+".repeat(5000)}`);
    expect(await text(body, { from: "form", charset: "shift_jis" })).toBe(`{"a":"${"あ ".repeat(5000)}"}`);
  });

  test("a refusal cuts a long key", async () => {
    await expect(convert(`{"${"k".repeat(9000)}":1e999}`, { to: "yaml" })).rejects.toMatchObject({
      errors: [{ path: `/${"k".repeat(4096)}…` }],
    });
  });
});

test("output is limited to four times the limit on a body, with or without a lane", async () => {
  const body = `${"[".repeat(99)}${"0,".repeat(350_000)}0${"]".repeat(99)}`;
  const packed = await convert(body, { to: "msgpack" });
  const settings = { from: "msgpack", to: "json", pretty: true };
  await expect(convert(packed, settings)).rejects.toMatchObject(refusedAs(/67108864 bytes/));
  const limits = { bodyBytes: 32 * 2 ** 20 };
  expect((await convert(packed, { ...settings, limits })).length).toBeGreaterThan(2 ** 26);
});

test("the pieces that a library would hold are counted", async () => {
  const fromYaml = (body) => convert(body, { from: "yaml" });
  await expect(fromYaml("\n".repeat(1_572_865))).rejects.toMatchObject(refusedAs(/1572864 lines/));
  await expect(fromYaml(`"${"\\n".repeat(2 ** 20 + 1)}"`)).rejects.toMatchObject(
    refusedAs(/lines and escapes/),
  );
  await expect(
    convert(`{"mask":"${"a,".repeat(2 ** 17)}a"}`, { to: "protobuf", schema: "Keys", schemas }),
  ).rejects.toMatchObject(refusedAs(/field mask/));
});

test("the names of an Avro schema count wherever they are used", async () => {
  const name = "n".repeat(100_000);
  const fields = [
    { name: "items", type: { type: "array", items: { type: "enum", name: "E", symbols: [name] } } },
  ];
  writeFileSync(join(folder, "names.avsc"), JSON.stringify({ type: "record", name: "Names", fields }));
  // A block of 1,000 symbols, and the end of the list.
  const body = Buffer.concat([Buffer.from([0xd0, 0x0f]), Buffer.alloc(1001)]);
  await expect(
    convert(body, { from: "avro", to: "msgpack", schema: "names", schemas }),
  ).rejects.toMatchObject(refusedAs(/converted body/));
});
