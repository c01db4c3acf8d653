import { readFileSync } from "node:fs";
import { expect } from "vitest";
import { ROOT } from "../support/processes.js";
import { startRegistry } from "../support/registry.js";

/**
 * Each release wrote a folder and a database (`.sql`), and gave the answers in the `.json` file. Never write them anew.
 * 0.1.0 is commit ec8242c, and 0.2.0, whose store mixes formats 1 and 2, is commit 3603b1a.
 */
export const RELEASES = [
  { release: "0.1.0", nextId: 8 },
  { release: "0.2.0", nextId: 41 },
].map((each) => ({ ...each, fixture: `${ROOT}test/registry/fixtures/store-${each.release}` }));

export async function expectOpensWhole(store, { fixture, nextId }) {
  const answers = Object.entries(JSON.parse(readFileSync(`${fixture}.json`, "utf8")));
  const { call, register } = await startRegistry({ registry: { store } });
  for (const [path, answer] of answers) expect((await call(`GET ${path}`)).json, path).toMatchObject(answer);
  for (const [, { subject, version, id, schema, schemaType, references, metadata, ruleSet }] of answers) {
    if (!schema) continue;
    const sent = { schema, schemaType, references, metadata, ruleSet };
    expect((await call(`POST /subjects/${subject}?deleted=true`, sent)).json).toMatchObject({ id, version });
  }
  expect((await register("next", '"double"')).json.id).toBe(nextId);
  const reopened = await startRegistry({ registry: { store } });
  expect((await reopened.call("GET /schemas?deleted=true")).json).toEqual(
    (await call("GET /schemas?deleted=true")).json,
  );
}
