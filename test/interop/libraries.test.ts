/**
 * Each library, on its default settings, stores an account. A JSON client reads it through a gateway, edits it and writes it
 * back, and the service says which fields changed. A DELETE puts the first account back.
 *
 * MessagePack-CSharp itself is not run: accounts.py builds its bytes from its documented format.
 */
import { readFileSync } from "node:fs";
import { beforeEach, describe, expect, test } from "vitest";
import { folderWith, toHex } from "../support/helpers.js";
import { ROOT } from "../support/processes.js";
import { startGateway } from "../support/servers.js";
import { startGo, startJava, startNode, startPython, startRust } from "./programs.js";

const JACKSON = ["core", "annotations", "databind", "dataformat-cbor"].map((name) => `jackson-${name}`);
// Go's build blocks this thread, so it comes before the programs whose start has a deadline.
const [rust, go, java, python, node] = await Promise.all([
  startRust("accounts-rust"),
  startGo("accounts.go"),
  startJava("Accounts.java", JACKSON),
  startPython("accounts.py"),
  startNode("accounts.mjs"),
]);

const [BYTES, DATE, TEXT] = ["z.instanceof(Uint8Array)", "z.date()", "z.string()"];
const marked = (schema, mark) => `${schema}.meta({ "x-native": "${mark}" })`;
const UUID = marked("z.uuid()", "uuid");
const UNTAGGED_UUID = marked("z.uuid()", "uuid-bytes");
const DECIMAL = marked(TEXT, "decimal");
const time = (fraction) => `2026-03-22T14:30:00.${fraction}Z`;
const [ID, OTHER_ID] = ["123e4567-e89b-42d3-a456-426614174000", "00000000-0000-4000-8000-00000000007f"];

/** Each field's schema, the JSON that the client first reads, and what it then writes. */
const FIELDS = {
  title: [TEXT, "first", "second"],
  status: ['z.enum(["Open", "Frozen"])', "Frozen", "Open"],
  data: [BYTES, "AP8Q", "YWJjZA==", ""],
  created: [DATE, time(123), "2031-01-02T03:04:05Z", "1969-07-20T20:17:40.500Z"],
  id: ["z.uuid()", ID, OTHER_ID],
  price: [TEXT, "19.90", "-0.005", "12345678901234567890.12"],
  note: [`${TEXT}.optional()`, "fragile", "très fragile"],
};
const timeTo = (fraction, schema = DATE) => [schema, time(fraction), ...FIELDS.created.slice(2)];
const typed = (name, schema) => [schema, ...FIELDS[name].slice(1)];
const NUMBERED = ["z.literal([0, 1])", 1, 0];
const NULLABLE_NOTE = typed("note", `${TEXT}.nullish()`);

const RUST = {
  status: [
    'z.union([z.literal("Open"), z.strictObject({ Deposit: z.int() }), z.strictObject({ Withdraw: z.int() })])',
    { Deposit: 5 },
    { Withdraw: 5 },
    "Open",
  ],
  data: typed("data", marked(BYTES, "byte-list")),
  created: timeTo(123456789, "z.iso.datetime()"),
  id: typed("id", UUID),
};
const GO = {
  status: NUMBERED,
  created: timeTo(123456),
  id: typed("id", UUID),
  // shopspring's Decimal is a binary form of its own, here of 19.90 and of 19.91.
  price: [BYTES, "/////gIHxg==", "/////gIHxw=="],
};
const GO_MAPS = { ...GO, note: NULLABLE_NOTE };
const CSHARP = {
  title: [TEXT, "first ".repeat(40), "second ".repeat(500)],
  status: NUMBERED,
  created: timeTo(123456700),
};

const [MSGPACK, CBOR] = [{ format: "msgpack" }, { format: "cbor" }];
const ARRAYS = { ...MSGPACK, structs: "array" };
const LZ4 = { ...ARRAYS, dialect: "csharp" };

/** The row of the manual's table, the service, its upstream's options, and the fields that differ from FIELDS. */
const LIBRARIES = [
  ["Rust, rmp-serde", `${rust}/option`, { ...ARRAYS, padStructs: true, nativeTypes: false }, RUST],
  [
    "Rust, rmp-serde, with a `#[serde(default)]` last field",
    `${rust}/default`,
    { ...ARRAYS, nativeTypes: false },
    RUST,
  ],
  ["Go, vmihailenco", `${go}/vmihailenco`, MSGPACK, GO_MAPS],
  [
    "Go, vmihailenco, with structs as arrays",
    `${go}/vmihailenco-arrays`,
    { ...ARRAYS, padStructs: true },
    GO,
  ],
  ["Go, ugorji's MessagePack", `${go}/ugorji`, { ...MSGPACK, dialect: "ugorji" }, GO_MAPS],
  [
    "Go, ugorji's MessagePack, with `StructToArray`",
    `${go}/ugorji-arrays`,
    { ...ARRAYS, dialect: "ugorji" },
    GO,
  ],
  ["Go, ugorji's CBOR", `${go}/ugorji-cbor`, CBOR, { ...GO_MAPS, id: typed("id", UNTAGGED_UUID) }],
  [
    "Java, Jackson's CBOR",
    `${java}/jackson`,
    CBOR,
    {
      created: ["z.int()", 1774189800123, -1],
      id: typed("id", UNTAGGED_UUID),
      note: NULLABLE_NOTE,
    },
  ],
  ["Python, msgpack", `${python}/msgpack`, MSGPACK, { created: timeTo(123456789), id: typed("id", UUID) }],
  [
    "Python, cbor2",
    `${python}/cbor2`,
    CBOR,
    { created: timeTo(123456), id: typed("id", UUID), price: typed("price", DECIMAL) },
  ],
  ["Node, msgpackr's `new Packr()`", `${node}/msgpackr`, { ...MSGPACK, dialect: "msgpackr" }, {}],
  ["Node, cbor-x", `${node}/cbor-x`, CBOR, {}],
  ["C#, MessagePack-CSharp", `${python}/csharp`, ARRAYS, CSHARP],
  ["C#, with `Lz4Block` or `Lz4BlockArray`", `${python}/csharp-block`, LZ4, CSHARP],
  ["C#, with `Lz4Block` or `Lz4BlockArray`", `${python}/csharp-blocks`, LZ4, CSHARP],
].map(([row, address, options, own]) => {
  const fields = Object.entries({ ...FIELDS, ...own });
  const shape = fields.map(([name, [schema]]) => `${name}: ${schema}`).join(", ");
  const folder = folderWith({
    "account.schema.mjs": `import * as z from "zod"; export default z.object({ ${shape} });`,
  });
  const { origin, pathname: path } = new URL(address);
  const first = Object.fromEntries(fields.map(([name, [, value]]) => [name, value]));
  return { row, address, origin, path, options, fields, folder, first };
});

/** Each call gives the reply's JSON, or the status and text of a refusal. */
async function clientOf({ origin, path, folder }, options, directLane = true) {
  const { url } = await startGateway({
    schemas: [folder],
    upstreams: { service: { url: origin, ...options } },
    routes: [
      { method: "GET", path, upstream: "service", response: "account" },
      { method: "PUT", path, upstream: "service", request: "account" },
    ],
    directLane,
  });
  const call = async (request) => {
    const reply = await fetch(url + path, request);
    return reply.ok ? reply.json() : `${reply.status} ${await reply.text()}`;
  };
  const headers = { "content-type": "application/json" };
  return {
    get: () => call(),
    put: (account) => call({ method: "PUT", headers, body: JSON.stringify(account) }),
  };
}

const bytesAt = async (address, method = "GET") =>
  Buffer.from(await (await fetch(address, { method })).arrayBuffer());
const MANUAL = readFileSync(`${ROOT}docs/reference/native-types.md`, "utf8").split("\n");

describe.each(LIBRARIES)("$path", (library) => {
  const { row, address, options, fields, first } = library;
  beforeEach(async () => {
    await bytesAt(address, "DELETE");
  });

  describe.each([true, false])("with directLane %s", async (lane) => {
    const { get, put } = await clientOf(library, options, lane);

    test("gets only the edit, whichever field it is in", async () => {
      expect(await get()).toEqual(first);
      expect(await put(first)).toEqual([]);
      for (const [name, [, , ...edits]] of fields) {
        for (const edit of edits) {
          const edited = { ...(await get()), [name]: edit };
          expect(await put(edited)).toEqual([name]);
          expect(await get()).toEqual(edited);
        }
      }
    });

    test("loses only the optional last field when the client drops it", async () => {
      const { note, ...rest } = await get();
      expect(await put(rest)).toEqual(["note"]);
      const bare = await get();
      // A named field that is nil stays null.
      const isNullable = Object.fromEntries(fields).note === NULLABLE_NOTE;
      expect(bare).toEqual(isNullable ? { ...rest, note: null } : rest);
      expect(await put(bare)).toEqual([]);
      expect(await put({ ...bare, note })).toEqual(["note"]);
    });
  });

  test("has these options and marks in the manual, and no others", () => {
    const [, , config, marks] = MANUAL.find((line) => line.startsWith(`| ${row} |`)).split("|");
    const quoted = (cell) => Array.from(cell.matchAll(/`(.*?)`/g), ([, text]) => text);
    expect(quoted(config)).toEqual(Object.entries(options).map((entry) => entry.join(": ")));
    expect(quoted(marks)).toEqual(
      fields.flatMap(([, [schema]]) => /"x-native": "(.*?)"/.exec(schema)?.[1] ?? []),
    );
  });
});

const libraryAt = (path) => LIBRARIES.find((library) => library.path === path);

test.each([
  ["/option", false, /^400 .*invalid length 6/],
  ["/default", true, /^400 .*(invalid type|wrong msgpack marker)/],
  ["/vmihailenco-arrays", false, /^400 .*number of fields/],
])("%s refuses an absent last field under padStructs: %s", async (path, padStructs, refusal) => {
  const library = libraryAt(path);
  const { put } = await clientOf(library, { ...library.options, padStructs });
  expect(await put({ ...library.first, note: undefined })).toMatch(refusal);
});

test.each(LIBRARIES.filter(({ options }) => options.dialect))(
  "$path is refused without its dialect, which the refusal names",
  async (library) => {
    const { dialect, ...options } = library.options;
    await bytesAt(library.address, "DELETE");
    expect(await (await clientOf(library, options)).get()).toMatch(new RegExp(`^502 .*dialect=${dialect}`));
  },
);

test("the bigfloat that Jackson 2.7 writes for 19.90 is refused, and not read as the 7960 that it means", async () => {
  expect(toHex(await bytesAt(`${java}/price`))).toContain("c582021907c6");
  const folder = folderWith({
    "account.schema.json": '{"properties":{"price":{"type":"string","x-native":"decimal"}}}',
  });
  const { get } = await clientOf({ origin: java, path: "/price", folder }, CBOR);
  expect(await get()).toMatch(/^502 .*\/price/);
});

test("the C# bodies have LZ4 matches, and one has three blocks", async () => {
  const [plain, block, blocks] = await Promise.all(
    ["/csharp", "/csharp-block", "/csharp-blocks"].map(async (path) => {
      await bytesAt(python + path, "DELETE");
      return bytesAt(python + path);
    }),
  );
  expect(Math.max(block.length, blocks.length)).toBeLessThan(plain.length * 0.6);
  expect(blocks[0]).toBe(0x94);
});
