import type { PathRouteConfig, SchemaReference } from "../../config/schema.js";
import type { Catalog } from "../../registry/model.js";
import { resolveSubject, type SubjectReference } from "../../registry/resolve.js";
import type { Direction, Schema } from "../../schemas/schema.js";
import type { SchemaSet } from "../../schemas/schema-set.js";
import { nearestSchema, requireSchema } from "../../schemas/schema-set.js";

/** A name that no schema file has is taken for a registry subject, which may not be registered yet. */
export function subjectOf(reference: SchemaReference, onDisk: SchemaSet): SubjectReference | undefined {
  if (typeof reference !== "string") return reference;
  // A name that differs from a loaded one only in case or package is a typo, and is refused.
  if (onDisk.get(reference) || nearestSchema(onDisk, reference)) return undefined;
  const [, subject = reference, version] = /^(.+)@(\d{1,9})$/s.exec(reference) ?? [];
  return { subject, version: version === undefined ? undefined : Number(version) };
}

export function subjectsOf(routeConfig: PathRouteConfig, onDisk: SchemaSet): SubjectReference[] {
  const { versions = {}, errorResponse } = routeConfig;
  const bodies = [routeConfig, ...Object.values(versions)].flatMap(({ request, response }) => [
    request,
    response,
  ]);
  return [...bodies.flat(), errorResponse].flatMap(
    (reference) => (reference && subjectOf(reference, onDisk)) || [],
  );
}

export function resolveReference(
  reference: SchemaReference,
  onDisk: SchemaSet,
  all: SchemaSet,
  catalog: Catalog,
  direction: Direction,
): Schema {
  const subject = subjectOf(reference, onDisk);
  return subject ? resolveSubject(catalog, subject) : requireSchema(all, reference as string, direction);
}
