import { guidOf } from "../../registry/model.js";
import type { StoredVersion } from "../../registry/state.js";
import type { Call } from "./call.js";
import { schemaText } from "./tasks.js";

export async function schemaDocument(stored: StoredVersion, call: Call): Promise<object> {
  const { type, references, metadata, ruleSet } = stored;
  return {
    guid: guidOf(stored),
    schemaType: type,
    schema: await schemaText(stored, call),
    references: references.length > 0 ? references : undefined,
    metadata: metadata && JSON.parse(metadata),
    ruleSet: ruleSet && JSON.parse(ruleSet),
  };
}

export async function versionDocument(stored: StoredVersion, call: Call): Promise<object> {
  const { subject, version, id, deleted } = stored;
  return { subject, version, id, ...(await schemaDocument(stored, call)), deleted: deleted || undefined };
}
