import { expect, test } from "vitest";
import { laneCounts } from "../../../src/convert/lanes/lane.js";
import { convert } from "../../../src/index.js";
import { DEFAULT_LIMITS, maxValues } from "../../../src/value/limits.js";
import { folderWith } from "../../support/helpers.js";
import { post, postJson, startGateway } from "../../support/servers.js";
import { head, join, times } from "./support.js";

const MOST = maxValues(DEFAULT_LIMITS);
const zeros = (count) => join("[", times(count - 1, "0,"), "0]");

test.each([
  ["json", "cbor", zeros],
  ["cbor", "json", (count) => join(head(0x9a, count), Buffer.alloc(count))],
])("the lane from %s to %s stops at the limit on values", async (from, to, make) => {
  const { direct } = laneCounts;
  await convert(make(MOST), { from, to });
  expect(laneCounts.direct).toBe(direct + 1);
  await expect(convert(make(MOST + 1), { from, to })).rejects.toMatchObject({ code: "body_too_large" });
});

test("the lane to protobuf stops at the limit on values", async () => {
  const schemas = [folderWith({ "a.proto": 'syntax = "proto3"; message A { repeated int32 a = 1; }' })];
  const { url } = await startGateway({ schemas });
  const ask = (count) => postJson(url, "/convert?schema=A&to=protobuf", `{"a":${zeros(count)}}`);
  expect([(await ask(MOST - 1)).status, (await ask(MOST)).status]).toEqual([200, 413]);
});

test("a JSON Schema whose alternatives multiply still has a shape", async () => {
  const many = (count, make) => Array.from({ length: count }, (_, index) => make(index));
  const schema = {
    $defs: { wide: { anyOf: many(256, (index) => ({ minProperties: index })) } },
    allOf: [{ $ref: "#/$defs/wide" }, ...many(5000, (index) => ({ maxProperties: index + 1 }))],
  };
  const { url } = await startGateway({
    schemas: [folderWith({ "wide.schema.json": JSON.stringify(schema) })],
  });
  expect((await post(url, "/convert?schema=wide", "text/csv", "a\nx\n")).json).toEqual([{ a: "x" }]);
});
