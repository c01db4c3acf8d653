import { readFileSync } from "node:fs";
import { expect } from "vitest";
import { ROOT } from "../support/processes.js";
import { startRegistry } from "../support/registry.js";

/** A store in format 1 with three spellings of one Avro schema, each under its own id. Never write it anew. */
export const EQUAL_FIXTURE = `${ROOT}test/fixtures/store-v1-equal`;

export async function expectOldIds(store) {
  const stored = JSON.parse(readFileSync(`${EQUAL_FIXTURE}.json`, "utf8"));
  const { call, register } = await startRegistry({ registry: { store } });
  expect(stored.map(({ id }) => id)).toEqual([1, 2, 3]);
  for (const { schema, ...known } of stored) {
    expect((await register(known.subject, schema)).json).toEqual(known);
    expect((await call(`POST /subjects/${known.subject}`, { schema })).json).toMatchObject(known);
    expect((await register(`new${known.id}`, schema)).json).toMatchObject({ id: known.id, guid: known.guid });
    expect((await call(`GET /schemas/guids/${known.guid}`)).json.schema).toBe(schema);
  }
  const fourth = stored[0].schema.replace('"Home"', '"shop.Home"');
  expect((await register("other", fourth)).json.id).toBe(1);
  expect((await register("copy", fourth)).json).toMatchObject({ id: 3, version: 1 });
  await call("PUT /mode/late", { mode: "IMPORT" });
  expect((await call("POST /subjects/late/versions", { schema: '"int"', id: 9 })).status).toBe(200);
  const reopened = await startRegistry({ registry: { store } });
  expect(
    (await reopened.call("GET /schemas?latestOnly=true")).json.filter(({ subject }) => subject === "late"),
  ).toHaveLength(1);
}
