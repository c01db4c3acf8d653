import type { SchemaReference } from "../../config/schema.js";
import type { Catalog } from "../../registry/model.js";
import { resolveSubject, type SubjectReference } from "../../registry/resolve.js";
import { nearestSchema, requireSchema } from "../../schemas/find.js";
import type { Schema } from "../../schemas/schema.js";
import type { SchemaSet } from "../../schemas/schema-set.js";

/** A route's schema is on disk, or else it is a subject, which may be still to come. */
export function subjectOf(reference: SchemaReference, onDisk: SchemaSet): SubjectReference | undefined {
  if (typeof reference !== "string") return reference;
  // A name that is all but one on disk is a slip, and is refused as one.
  if (onDisk.get(reference) || nearestSchema(onDisk, reference)) return undefined;
  const [, subject = reference, version] = /^(.+)@(\d{1,9})$/s.exec(reference) ?? [];
  return { subject, version: version === undefined ? undefined : Number(version) };
}

export function resolveReference(
  reference: SchemaReference,
  onDisk: SchemaSet,
  all: SchemaSet,
  catalog: Catalog,
): Schema {
  const subject = subjectOf(reference, onDisk);
  return subject ? resolveSubject(catalog, subject) : requireSchema(all, reference as string);
}
