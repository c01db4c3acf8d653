import type { PathSegment, SourceError } from "../../errors/index.js";
import { type SchemaDocument, sourceErrorAt } from "../../formats/source/document.js";
import type { Value } from "../../value/value.js";
import type { Dialect } from "./dialects.js";
import type { SchemaIndex } from "./schema-index.js";

/** A schema's keywords with their values. */
export type Members = ReadonlyMap<string, Value>;

/** A schema with a URI of its own: a document, or a part of one that has an `$id`. */
export interface Resource {
  readonly uri: string;
  readonly dialect: Dialect;
  readonly schemaIndex: SchemaIndex;
  readonly anchors: Map<string, SchemaLocation>;
  readonly dynamicAnchors: Map<string, SchemaLocation>;
}

/** A place in a document that holds a schema. */
export interface SchemaLocation {
  readonly document: SchemaDocument;
  readonly path: readonly PathSegment[];
  readonly value: Value;
  readonly resource: Resource;
  /** Kept by `activeKeywords`. */
  active?: Members;
}

export function errorIn(place: SchemaLocation, keys: readonly PathSegment[], reason: string): SourceError {
  return sourceErrorAt(place.document, [...place.path, ...keys], reason);
}

/** The schema that `$ref` points at, if there is one. */
export function targetOf(place: SchemaLocation): SchemaLocation | undefined {
  const reference = place.value instanceof Map ? place.value.get("$ref") : undefined;
  const target = typeof reference === "string" && place.resource.schemaIndex.resolve(reference, place);
  return typeof target === "object" ? target : undefined;
}

/** A schema that no document holds, and whose keywords need no rewriting. Faults in it are reported at `place`. */
export function derive(place: SchemaLocation, members: Iterable<readonly [string, Value]>): Value {
  const value = new Map(members);
  place.resource.schemaIndex.add({ ...place, value, active: value });
  return value;
}
