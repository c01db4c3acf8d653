import { spawnSync } from "node:child_process";
import { createRequire } from "node:module";
import { expect, test } from "vitest";
import { folderWith } from "../support/helpers.js";
import { checkout, diff } from "./support.js";

const BASE = `syntax = "proto3"; package shop;
enum Kind { KIND_NONE = 0; KIND_BIG = 1; }
message Item { string name = 1; int32 count = 2; Kind kind = 3; oneof pay { string card = 4; string cash = 5; } string note = 6; }
message Order { repeated Item items = 1; }
message Other { bool flag = 1; }
service Shop { rpc Put(Order) returns (Order); rpc Drop(Order) returns (Order); }`;

const version = (text, route = { protocols: ["grpc"] }) =>
  checkout({ service: "shop.Shop", ...route }, { "shop.proto": text }, { url: "grpc://127.0.0.1:1" });

/** An edit, and a line that it must give. */
const EDITS = [
  ["string note = 6;", "string note = 6; bool gift = 7;"],
  ["string cash = 5;", "string cash = 5; string gift = 7;"],
  ["rpc Drop", "rpc Get(Other) returns (Other); rpc Drop"],
  ["KIND_BIG = 1;", "KIND_BIG = 1; KIND_SMALL = 2;"],
  [
    "count = 2",
    "count = 9",
    "RPC /shop.Shop/Put request /items/*/count: its field number changed from 2 to 9",
  ],
  ["int32 count", "sint32 count", "/items/*/count: its protobuf type changed from int32 to sint32"],
  ["int32 count", "int64 count", "reply /items/*/count: its protobuf type changed"],
  ["string name", "bytes name", "reply /items/*/name: its protobuf type changed"],
  ["string name", "repeated string name", "request /items/*/name: "],
  ["string name", "string title", 'its field number 1 now belongs to "title"'],
  ["name = 1", 'name = 1 [json_name = "n"]', "reply /items/*/name: is gone"],
  ["string note = 6;", "", "reply /items/*/note: is gone"],
  ["KIND_BIG = 1;", "", 'request /items/*/kind: the old schema allows "KIND_BIG"'],
  ["KIND_BIG = 1", "KIND_BIG = 2", "the number of KIND_BIG changed from 1 to 2"],
  ["} string note = 6;", "string note = 6; }", "now shares the oneof"],
  ["rpc Drop(Order) returns (Order);", "", "RPC /shop.Shop/Drop route: is gone"],
  ["Put(Order) returns (", "Put(Order) returns (stream ", "RPC /shop.Shop/Put reply: is now a stream"],
  ["Put(Order)", "Put(Other)", "request /items: is no longer accepted"],
];

/** One run of buf judges all the edits, each in a package of its own. */
function brokenByBuf() {
  const tree = (edit) =>
    folderWith(
      Object.fromEntries(
        EDITS.map((each, at) => [`e${at}.proto`, edit(each).replace("package shop", `package e${at}`)]),
      ),
    );
  const buf = createRequire(import.meta.url).resolve("@bufbuild/buf/bin/buf");
  // WIRE_JSON protects encodings, and leaves out the removal of an RPC.
  const config = JSON.stringify({ version: "v2", breaking: { use: ["WIRE_JSON", "RPC_NO_DELETE"] } });
  const flags = ["--against", tree(() => BASE), "--config", config, "--error-format", "json"];
  const cwd = tree(([from, to]) => BASE.replace(from, to));
  const { stdout } = spawnSync(process.execPath, [buf, "breaking", ...flags], { cwd, encoding: "utf8" });
  return new Set(
    stdout
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line).path),
  );
}

const byBuf = brokenByBuf();

test.each(EDITS.map((edit, at) => [...edit.slice(0, 2), edit[2], at]))(
  "%s to %s gets buf's verdict",
  async (from, to, line, at) => {
    const breaks = (await diff(version(BASE), version(BASE.replace(from, to)))).filter(
      (each) => each[0] !== "?",
    );
    expect(breaks.length > 0).toBe(byBuf.has(`e${at}.proto`));
    expect(breaks).toEqual(line ? expect.arrayContaining([expect.stringContaining(line)]) : []);
  },
);

test("a new number breaks only clients that may speak protobuf", async () => {
  const under = (formats) =>
    diff(...[BASE, BASE.replace("count = 2", "count = 9")].map((text) => version(text, { formats })));
  expect(await under(["json"])).toEqual([]);
  expect(await under(["json", "protobuf"])).toContain(
    "POST /shop.Shop/Put reply /items/*/count: its field number changed from 2 to 9",
  );
});

test("a protocol that is gone", async () => {
  expect(await diff(version(BASE, { protocols: ["grpc", "connect"] }), version(BASE))).toContain(
    "RPC /shop.Shop/Put route: the protocol connect is gone",
  );
});

const annotated = (rule, option = "") =>
  version(
    `syntax = "proto3"; package shop; import "google/api/annotations.proto"; import "buf/validate/validate.proto";
    message Query { string id = 1; string filter = 2 ${option}; }
    service Shop { rpc Get(Query) returns (Query) { option (google.api.http) = { ${rule} }; } }`,
    {},
  );

test("HTTP rules and validation rules", async () => {
  const rule = 'get: "/v1/items/{id}"';
  const before = annotated(rule);
  expect(await diff(before, annotated('get: "/v2/items/{id}"'))).toEqual([
    "GET /v1/items/{id} route: shop.Shop.Get moved to GET /v2/items/{id}",
  ]);
  expect(await diff(before, annotated(`get: "/v2/items/{id}" additional_bindings { ${rule} }`))).toEqual([]);
  expect((await diff(before, annotated(rule, "[(buf.validate.field).string.max_len = 3]")))[0]).toMatch(
    /^GET .* query filter: .*maxLength 3/,
  );
  const cel = '[(buf.validate.field).cel = { id: "a", expression: "this != \'x\'" }]';
  expect(await diff(before, annotated(rule, cel))).toEqual([
    expect.stringMatching(/^\? .* request \/filter: .*rule cel/),
  ]);
});
