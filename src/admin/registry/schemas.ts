import { quote } from "../../errors/index.js";
import { SCHEMA_TYPE } from "../../registry/entries.js";
import { refuse } from "../../registry/errors.js";
import { rulesOf } from "../../registry/model.js";
import type { StoredVersion } from "../../registry/state.js";
import type { Call, Routes } from "./call.js";
import { schemaDocument, versionDocument } from "./documents.js";
import { isListed, page, subjectsWithPrefix } from "./listing.js";
import { schemaText } from "./tasks.js";

/** The versions that have the path's id. It throws if there are none. */
async function withNamedId({ registry, parameters: { id } }: Call): Promise<readonly StoredVersion[]> {
  const holders = /^\d+$/.test(id) ? (await registry.current()).withId(Number(id)) : [];
  if (holders.length === 0) throw refuse("noSchema", `No schema has the id ${quote(id)}`);
  return holders;
}

async function withNamedGuid({ registry, parameters: { guid } }: Call): Promise<StoredVersion> {
  const stored = (await registry.current()).byGuid(guid.toLowerCase());
  if (!stored) throw refuse("noSchema", `No schema has the GUID ${quote(guid)}`);
  return stored;
}

async function usesOfId(call: Call): Promise<{ subject: string; version: number }[]> {
  return (await withNamedId(call))
    .filter((stored) => isListed(call, stored))
    .map(({ subject, version }) => ({ subject, version }));
}

async function listVersions(call: Call): Promise<object[]> {
  const state = await call.registry.current();
  const ruleType = call.query.get("ruleType");
  const versions = subjectsWithPrefix(call, state.subjects(true))
    .flatMap((subject) =>
      state.versions(subject, call.flag("deleted")).slice(call.flag("latestOnly") ? -1 : 0),
    )
    .filter((stored) => !ruleType || rulesOf(stored).some(({ type }) => type === ruleType));
  const documents: object[] = [];
  for (const stored of page(call, versions)) documents.push(await versionDocument(stored, call));
  return documents;
}

export const SCHEMA_ROUTES: Routes = {
  "/schemas": { GET: listVersions },
  "/schemas/types": { GET: async () => SCHEMA_TYPE.options },
  "/schemas/ids/:id": {
    GET: async (call) => ({
      ...(await schemaDocument((await withNamedId(call))[0], call)),
      maxId: call.flag("fetchMaxId") ? call.registry.state.lastId : undefined,
    }),
  },
  "/schemas/ids/:id/schema": {
    GET: async (call) => Buffer.from(await schemaText((await withNamedId(call))[0], call)),
  },
  "/schemas/ids/:id/versions": { GET: async (call) => page(call, await usesOfId(call)) },
  "/schemas/ids/:id/subjects": {
    GET: async (call) => page(call, [...new Set((await usesOfId(call)).map(({ subject }) => subject))]),
  },
  "/schemas/guids/:guid": { GET: async (call) => schemaDocument(await withNamedGuid(call), call) },
  "/schemas/guids/:guid/ids": { GET: async (call) => [{ context: ".", id: (await withNamedGuid(call)).id }] },
};
