import { PolywireError, quote } from "../errors/index.js";
import type { Schema } from "../schemas/schema.js";
import type { SchemaSet } from "../schemas/schema-set.js";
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

const origins = new WeakMap<Schema, SubjectReference>();

export function resolveSubject(catalog: Catalog, reference: SubjectReference): Schema {
  const { subject, version, compiled } = findVersion(catalog, reference);
  const schema = compiled().schema(reference.message);
  origins.set(schema, { subject, version, message: reference.message });
  return schema;
}

/** For a schema that `resolveSubject` gave: the reference that will find it again, whatever is registered later. */
export function originOf(schema: Schema): SubjectReference | undefined {
  return origins.get(schema);
}

/** Finds a subject's latest version by name. It lists nothing, so that only what is used is compiled. */
export function subjectsAsSchemas(catalog: Catalog): SchemaSet {
  const get = (subject: string): Schema | undefined =>
    catalog.versions(subject).length > 0 ? resolveSubject(catalog, { subject }) : undefined;
  return { get, all: [], services: [] };
}
