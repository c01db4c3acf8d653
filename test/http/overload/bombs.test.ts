import { brotliCompressSync, constants, deflateSync, gzipSync } from "node:zlib";
import { beforeAll, describe, expect, test } from "vitest";
import { FORMATS } from "../../../src/formats/table.js";
import { DEFAULT_LIMITS, maxContainers, maxValues } from "../../../src/value/limits.js";
import { postJson, send } from "../../support/servers.js";
import {
  BODY_LIMIT,
  CONTAINER_MB,
  hasProc,
  head,
  hex,
  join,
  MB,
  startCapped,
  times,
  varint,
} from "./support.js";

const MANY = BODY_LIMIT - 16;
const DEEP = 200_000;
const DIGITS = "9".repeat(1_000_000);
const HUGE = hex("feffffffffffffff7f");
const SCHEMA_OF = { protobuf: "Load", "protobuf-delimited": "Load", avro: "text" };

function nestedMessages(depth) {
  let message = Buffer.alloc(0);
  for (let level = 0; level < depth; level++) message = join([0x12], varint(message.length), message);
  return message;
}

const delimited = (message) => join(varint(message.length), message);
const aliases = Array.from({ length: 12 }, (_, n) => `a${n + 1}: &a${n + 1} [${`*a${n},`.repeat(9)}]\n`);

/** Format, what the body is, the body, the code of its refusal, and a schema. */
const BOMBS = [
  ["json", "nesting", () => times(DEEP, "["), "too_deep"],
  ["ndjson", "nesting", () => times(DEEP, "["), "too_deep"],
  ["yaml", "nesting", () => times(DEEP, "["), "too_deep"],
  ["json5", "nesting", () => times(DEEP, "["), "too_deep"],
  ["php", "nesting", () => times(DEEP, "a:1:{i:0;"), "too_deep"],
  ["json5", "a million digits", () => `0x${DIGITS}`, "unrepresentable"],
  ["toml", "nesting", () => join("a=", times(DEEP, "[")), "too_deep"],
  ["xml", "nesting", () => times(DEEP, "<a>"), "too_deep"],
  ["msgpack", "nesting", () => times(DEEP, hex("91")), "too_deep"],
  ["msgpack-seq", "nesting", () => times(DEEP, hex("91")), "too_deep"],
  ["cbor", "nested tags", () => times(DEEP, hex("c6")), "too_deep"],
  ["cbor-seq", "nesting", () => times(DEEP, hex("9f")), "too_deep"],
  ["csv", "a nested column", () => `${"a.".repeat(500)}a\n1\n`, "too_deep"],
  ["tsv", "a nested column", () => `${"a.".repeat(500)}a\n1\n`, "too_deep"],
  ["protobuf", "nesting", () => nestedMessages(2000), "too_deep"],
  ["protobuf-delimited", "nesting", () => delimited(nestedMessages(2000)), "too_deep"],
  ["avro", "nesting", () => times(DEEP, hex("02")), "too_deep", "chain"],

  ["json", "a million digits", () => DIGITS, "unrepresentable"],
  ["ndjson", "a million digits", () => DIGITS, "unrepresentable"],
  ["yaml", "a million digits", () => DIGITS, "unrepresentable"],
  ["toml", "a million digits", () => `a=${DIGITS}`, "unrepresentable"],
  ["cbor", "a million digits", () => join([0xc2], head(0x5a, MB), times(MB, "9")), "unrepresentable"],
  [
    "xml",
    "a million digits",
    () => `<Load><a>${DIGITS}</a></Load>`,
    /validation_failed|unrepresentable/,
    "Load",
  ],
  ["csv", "a million digits", () => `a\n${DIGITS}\n`, /validation_failed|unrepresentable/, "Load"],
  ["json", "a million quoted digits", () => `{"a":"${DIGITS}"}`, "validation_failed", "Load"],

  ["msgpack", "a huge length", () => hex("ddffffffff"), "malformed_body"],
  ["msgpack-seq", "a huge length", () => hex("c6ffffffff"), "body_too_large"],
  ["cbor", "a huge length", () => hex("5b7fffffffffffffff"), "malformed_body"],
  ["cbor-seq", "a huge length", () => hex("5b7fffffffffffffff"), "body_too_large"],
  ["protobuf", "a huge length", () => hex("3affffffff07"), "malformed_body"],
  ["protobuf-delimited", "a huge length", () => hex("ffffffff07"), "body_too_large"],
  ["avro", "a huge length", () => HUGE, "malformed_body"],
  ["avro", "a huge count of nulls", () => HUGE, "body_too_large", "nulls"],
  ["avro-container", "a huge length", () => join("Obj\x01\x02", HUGE), /malformed_body|body_too_large/],
  ["parquet", "a huge length", () => join("PAR1\0\0\0\0", hex("ffffff7f"), "PAR1"), "malformed_body"],
  ["arrow", "a huge length", () => hex("fffffffff8ffff7f"), "body_too_large"],

  ["yaml", "aliases", () => `a0: &a0 x\n${aliases.join("")}`, "body_too_large"],
  [
    "xml",
    "entities",
    () => '<!DOCTYPE a [<!ENTITY b "bb"><!ENTITY c "&b;&b;">]><a>&c;</a>',
    "malformed_body",
  ],

  ["cbor", "16M zeros", () => join(head(0x9a, MANY), Buffer.alloc(MANY)), "body_too_large"],
  [
    "msgpack",
    "a huge key",
    () => join([0x81], head(0xdd, 2 * MB), Buffer.alloc(2 * MB + 1)),
    "body_too_large",
  ],
  ["protobuf", "16M packed int64", () => join([0x0a], delimited(times(MANY, hex("01")))), "body_too_large"],
  ["protobuf", "8M empty messages", () => times(MANY / 2, hex("1200")), "body_too_large"],
  ["avro", "16M zeros", () => join(varint(2 * MANY), Buffer.alloc(MANY + 1)), "body_too_large", "longs"],
  ["xml", "4M elements", () => join("<r>", times(MANY / 4, "<a/>"), "</r>"), "body_too_large"],
];

describe.runIf(hasProc)("a gateway under a memory cap", { timeout: 120_000 }, () => {
  const gateway = {};
  beforeAll(async () => {
    Object.assign(gateway, await startCapped());
  });

  async function ask(from, body, { schema = SCHEMA_OF[from], to = "json", headers = {} } = {}) {
    const path = `/convert?from=${from}&to=${to}&nest=true${schema ? `&schema=${schema}` : ""}`;
    const reply = await send(gateway.url, path, { body, headers });
    expect(gateway.peakMb()).toBeLessThan(CONTAINER_MB);
    return reply;
  }

  test.each(BOMBS)("refuses %s with %s", async (from, _what, make, code, schema = undefined) => {
    expect((await ask(from, make(), { schema })).json.code).toMatch(code);
  });

  // Members of a gzip file may follow one another, which makes 4 GiB quick to build.
  const gzipBomb = gzipSync(times(4096, gzipSync(times(MB, "z"))));
  test.each(FORMATS.map(({ name }) => name))("refuses 4 GiB of twice gzipped %s", async (from) => {
    // To a format that is written whole, since these bytes are an endless stream of valid records in some.
    const to = from.startsWith("protobuf") ? "protobuf" : "cbor";
    const schema = from === "msgpack-seq" ? "Load" : SCHEMA_OF[from];
    const headers = { "content-encoding": "gzip, gzip" };
    const { status } = await ask(from, gzipBomb, { schema, to, headers });
    expect([400, 413, 422]).toContain(status);
  });

  test.each([
    ["deflate", deflateSync],
    ["br", (bytes) => brotliCompressSync(bytes, { params: { [constants.BROTLI_PARAM_QUALITY]: 1 } })],
  ])("refuses a %s bomb", async (coding, pack) => {
    const reply = await ask("json", pack(Buffer.alloc(64 * MB)), { headers: { "content-encoding": coding } });
    expect(reply.json.code).toBe("body_too_large");
  });

  test("refuses a huge Content-Length", async () => {
    const reply = await ask("json", "[", { headers: { "content-length": 2 ** 40, connection: "close" } });
    expect(reply.json.code).toBe("body_too_large");
  });

  test("answers others while it reads an endless stream", async () => {
    const blanks = gzipSync(times(4096, gzipSync(times(MB, "\n"))));
    const leave = new AbortController();
    const endless = fetch(`${gateway.url}/convert?from=ndjson&to=csv`, {
      method: "POST",
      body: blanks,
      headers: { "content-encoding": "gzip, gzip" },
      signal: leave.signal,
    }).catch((error) => error.name);
    for (let count = 0; count < 10; count++)
      expect((await postJson(gateway.url, "/convert", "1")).text).toBe("1");
    leave.abort();
    expect(await endless).toBe("AbortError");
  });

  test("converts as many maps and values as the limits allow", async () => {
    const count = Math.min(maxContainers(DEFAULT_LIMITS), maxValues(DEFAULT_LIMITS) / 3) - 1;
    const body = join(head(0xdd, count), times(count, hex("8201010202")));
    expect((await ask("msgpack", body, { to: "cbor" })).status).toBe(200);
  });
});
