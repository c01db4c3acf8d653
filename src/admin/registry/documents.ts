import type { StoredVersion } from "../../registry/state.js";
import type { Call } from "./call.js";
import { schemaText } from "./tasks.js";

/** A name-based UUID (version 8), so that every replica gives a schema the same one. */
export function guidOf(fingerprint: string): string {
  return fingerprint.replace(/^(.{8})(.{4})(.{3})(.{3})(.{12}).*/, "$1-$2-8$3-8$4-$5");
}

export async function schemaDocument(stored: StoredVersion, call: Call): Promise<object> {
  const { type, references, fingerprint } = stored;
  return {
    guid: guidOf(fingerprint),
    schemaType: type,
    schema: await schemaText(stored, call),
    references: references.length > 0 ? references : undefined,
  };
}

export async function versionDocument(stored: StoredVersion, call: Call): Promise<object> {
  const { subject, version, id, deleted } = stored;
  return { subject, version, id, ...(await schemaDocument(stored, call)), deleted: deleted || undefined };
}
