import { quote } from "../../errors/index.js";
import { SCHEMA_TYPE } from "../../registry/entries.js";
import { refuse } from "../../registry/errors.js";
import type { StoredVersion } from "../../registry/state.js";
import type { Call, Routes } from "./call.js";
import { guidOf, schemaDocument } from "./documents.js";
import { schemaText } from "./tasks.js";

/** Never empty. */
async function withNamedId({ registry, parameters: { id } }: Call): Promise<readonly StoredVersion[]> {
  const holders = /^\d+$/.test(id) ? (await registry.current()).withId(Number(id)) : [];
  if (holders.length === 0) throw refuse("noSchema", `No schema has the id ${quote(id)}`);
  return holders;
}

async function usesOfId(call: Call): Promise<{ subject: string; version: number }[]> {
  return (await withNamedId(call))
    .filter(({ deleted }) => !deleted || call.flag("deleted"))
    .map(({ subject, version }) => ({ subject, version }));
}

export const SCHEMA_ROUTES: Routes = {
  "/schemas/types": { GET: async () => SCHEMA_TYPE.options },
  "/schemas/ids/:id": { GET: async (call) => schemaDocument((await withNamedId(call))[0], call) },
  "/schemas/ids/:id/schema": {
    GET: async (call) => Buffer.from(await schemaText((await withNamedId(call))[0], call)),
  },
  "/schemas/ids/:id/versions": { GET: usesOfId },
  "/schemas/ids/:id/subjects": {
    GET: async (call) => [...new Set((await usesOfId(call)).map(({ subject }) => subject))],
  },
  "/schemas/guids/:guid": {
    GET: async (call) => {
      const { guid } = call.parameters;
      const state = await call.registry.current();
      for (const [fingerprint, id] of state.idsByFingerprint) {
        if (guidOf(fingerprint) === guid.toLowerCase()) return schemaDocument(state.withId(id)[0], call);
      }
      throw refuse("noSchema", `No schema has the GUID ${quote(guid)}`);
    },
  },
};
