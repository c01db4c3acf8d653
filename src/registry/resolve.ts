import type { Schema } from "../schemas/schema.js";
import type { SchemaSet } from "../schemas/schema-set.js";
import { PolywireError, quote } from "../value/errors.js";
import type { Catalog, SubjectVersion } from "./model.js";

export interface SubjectReference {
  readonly subject: string;
  /** The latest where there is none. */
  readonly version?: number;
  /** A protobuf message's name; the file's first where there is none. */
  readonly message?: string;
}

export function findVersion(catalog: Catalog, { subject, version }: SubjectReference): SubjectVersion {
  const versions = catalog.versions(subject);
  const found = version === undefined ? versions.at(-1) : versions.find((each) => each.version === version);
  if (found) return found;
  const detail =
    versions.length === 0
      ? `No subject is named ${quote(subject)}`
      : `The subject ${quote(subject)} has no version ${version}`;
  throw new PolywireError("schema_not_found", detail);
}

export function resolveSubject(catalog: Catalog, reference: SubjectReference): Schema {
  return findVersion(catalog, reference).compiled().schema(reference.message);
}

/** Finds a subject's latest version by name. It lists nothing, so that only what is used is compiled. */
export function subjectsAsSchemas(catalog: Catalog): SchemaSet {
  const get = (subject: string): Schema | undefined => catalog.versions(subject).at(-1)?.compiled().schema();
  return { get, all: [], services: [] };
}
