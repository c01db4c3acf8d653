/** What a schema does to a body that it did not have to change, and to a reply that it does not fit. */
import { decode, encode } from "@msgpack/msgpack";
import { pino } from "pino";
import { describe, expect, test } from "vitest";
import { fromHex } from "../support/helpers.js";
import { routesBefore } from "../support/routes.js";
import { scrape } from "../telemetry/support.js";

const { start } = await routesBefore({
  "shop.proto": `syntax = "proto3"; package shop; import "google/protobuf/timestamp.proto";
    enum Op { EQUAL = 0; GREATER = 1; }
    message Item { int64 id = 1; string display_name = 2; int32 count = 3; google.protobuf.Timestamp created = 4; repeated Op ops = 5; repeated Item parts = 6; }`,
  "row.avsc": JSON.stringify({
    type: "record",
    name: "row",
    fields: [
      { name: "id", type: "long" },
      { name: "display_name", type: ["null", "string"], default: null },
      { name: "count", type: "int", default: 5 },
    ],
  }),
  "stock.thrift":
    "struct Item { 1: optional i64 id, 2: optional string display_name, 3: optional i32 count }",
  "item.schema.ts": `import * as z from "zod";
    export default z.object({ id: z.int64().optional(), display_name: z.string().optional(), count: z.int().optional() });`,
});
const SCHEMAS = ["shop.Item", "row", "stock.Item", "item"];

describe("JSON before a JSON service", () => {
  test.each([
    ["shop.Item", '{"id":7,"display_name":"Ada","count":0,"created":null}'],
    ["shop.Item", '{ "displayName": "Ada", "ops": [1, "EQUAL"], "created": "2026-01-01T01:00:00+01:00" }'],
    ["row", '{"display_name":null, "id":7}'],
    ["stock.Item", '{"count":0, "id":7}'],
    ["item", '{"count":0, "id":7}'],
  ])("is validated by %s and passed on as it came: %s", async (schema, text) => {
    const gateway = await start("json", { request: schema, response: schema });
    expect(String((await gateway.write(text, "PATCH")).sent)).toBe(text);
    expect((await gateway.read(text)).text).toBe(text);
    expect((await gateway.write({ id: true })).json).toMatchObject({
      status: 422,
      errors: [{ path: "/id" }],
    });
  });

  test("loses only what omit names", async () => {
    const gateway = await start("json", { response: "shop.Item", omit: ["/display_name"] });
    expect((await gateway.read('{"id":7,"displayName":"Ada","count":0}')).text).toBe('{"id":7,"count":0}');
  });
});

describe.each([
  ["json", JSON.stringify],
  ["msgpack", encode],
])("a reply in %s", (format, write) => {
  describe.each(SCHEMAS)("under %s", (response) => {
    test("loses a field that the schema lacks, which is counted, and logged once", async () => {
      const lines = [];
      const logger = pino({ level: "warn" }, { write: (line) => lines.push(line) });
      const gateway = await start(format, { method: "GET", response }, {}, { logger });
      for (const added of ["x", "x".repeat(200_000)]) {
        const { status, text } = await gateway.read(write({ id: 7, added }));
        expect([status, text]).toEqual([200, expect.not.stringContaining("added")]);
      }
      expect((await scrape(gateway.adminUrl)).sum("polywire_dropped_fields_total")).toBe(2);
      expect(lines.filter((line) => line.includes("/added"))).toHaveLength(1);
    });

    test.each([
      [{ id: 7, Count: 1 }, "/Count"],
      [{ id: 7, "display-name": "Ada" }, "/display-name"],
      [{ data: { id: 7 } }, /\/data|\/id/],
    ])("%j gets 502", async (body, path) => {
      const { json } = await (await start(format, { method: "GET", response })).read(write(body));
      expect([json.status, json.errors[0].path]).toEqual([502, expect.stringMatching(path)]);
    });
  });

  test("with an enum name that the schema lacks gets 502", async () => {
    const { json } = await (await start(format, { response: "shop.Item" })).read(
      write({ ops: ["GREATER", "LESS"] }),
    );
    expect(json).toMatchObject({ status: 502, errors: [{ path: "/ops/1" }] });
  });
});

describe.each([true, false])("a protobuf reply, with directLane %s", (directLane) => {
  test.each([
    ["0a03313233", "/id"],
    ["3200 3202 1001", "/parts/1/displayName"],
  ])("%s has a known field of the wrong wire type, and gets 502", async (hex, path) => {
    const { json } = await (await start("protobuf", { response: "shop.Item" }, { directLane })).read(
      fromHex(hex),
    );
    expect(json).toMatchObject({ status: 502, errors: [{ path }] });
  });

  test("loses a field that the schema lacks, which is counted", async () => {
    const gateway = await start("protobuf", { response: "shop.Item" }, { directLane });
    expect((await gateway.read(fromHex("0807 7801 3202 7801"))).json).toEqual({ id: "7", parts: [{}] });
    expect((await scrape(gateway.adminUrl)).sum("polywire_dropped_fields_total")).toBe(2);
  });
});

test("the log of dropped fields has a bound", async () => {
  let logged = 0;
  const logger = pino({ level: "warn" }, { write: () => logged++ });
  const gateway = await start("json", { response: "item" }, {}, { logger });
  for (let reply = 0; reply < 50; reply++) {
    const added = Array.from({ length: 30 }, (_, at) => [`key${reply}x${at}`, 1]);
    await gateway.read(JSON.stringify({ id: 1, ...Object.fromEntries(added) }));
  }
  expect(logged).toBeGreaterThanOrEqual(1000);
  expect(logged).toBeLessThanOrEqual(1001);
});

describe("keys", () => {
  const keys = { client: "camel", upstream: "snake" };

  test("renames only keys in the sender's style, so that they come back as they were", async () => {
    const gateway = await start("msgpack", { keys });
    const stored = { user_id: 1, labels: { "X-Foo": 2, "a.b": 3 } };
    const { text } = await gateway.read(encode(stored));
    expect(text).toBe('{"userId":1,"labels":{"X-Foo":2,"a.b":3}}');
    expect(decode((await gateway.write(text)).sent)).toEqual(stored);
  });

  test("refuses a reply key that would come back as another", async () => {
    const { json } = await (await start("msgpack", { keys })).read(encode({ labels: { myKey: 1 } }));
    expect(json).toMatchObject({
      status: 502,
      errors: [{ path: "/labels/myKey", message: expect.stringMatching(/\bmap\b/) }],
    });
  });

  test.each([
    ["text/json", '{"user_id":1}', '{"userId":1}'],
    ["text/event-stream", 'data: {"user_id":1}\n\n', 'data: {"userId":1}\n\n'],
  ])("applies to %s", async (type, body, expected) => {
    expect((await (await start("json", { keys })).read(body, { "content-type": type })).text).toBe(expected);
  });
});
