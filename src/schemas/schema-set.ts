import { PolywireError, quote, SourceError } from "../errors/index.js";
import { suggestion } from "../errors/suggest.js";
import type { Api } from "./api.js";
import type { Direction, Schema } from "./schema.js";

export interface Service {
  /** The schema language that declares it. */
  readonly kind: string;
  readonly fullName: string;
  /** A shorter name by which a route may call it, in a language whose paths have that. */
  readonly name?: string;
  /** The service came with an import that Polywire supplied, so it is served only where a route names it. */
  readonly isBundled?: boolean;
  readonly methods: readonly { readonly name: string; readonly fullName: string }[];
}

export interface SchemaSet {
  /** Also finds bundled types, such as `google.protobuf.Empty`, which `all` leaves out. */
  get(name: string): Schema | undefined;
  readonly all: readonly Schema[];
  readonly services: readonly Service[];
  readonly apis?: readonly Api[];
  /** The files that its schemas depend on, which may lie outside the paths that were loaded. */
  importedFiles?(): string[];
}

/** What one language has loaded. */
export type LoadedSchemas = Pick<SchemaSet, "all"> & Partial<SchemaSet>;

function findIn(sets: readonly LoadedSchemas[], name: string): Schema | undefined {
  return sets.reduce<Schema | undefined>((found, set) => found ?? set.get?.(name), undefined);
}

function withFreeNames(schemas: readonly Schema[]): Schema[] {
  const counts = new Map<string, number>();
  for (const { name } of schemas) counts.set(name, (counts.get(name) ?? 0) + 1);
  return schemas.map((schema) =>
    schema.qualifiedName && counts.get(schema.name) !== 1
      ? Object.create(schema, { name: { value: schema.qualifiedName } })
      : schema,
  );
}

/** Throws when two schemas share a name. */
export function createSchemaSet(...parts: readonly LoadedSchemas[]): SchemaSet {
  const all = withFreeNames(parts.flatMap((part) => part.all));
  const byName = new Map<string, Schema>();
  for (const schema of all) {
    const other = byName.get(schema.name);
    if (other) {
      throw new SourceError(schema.file, undefined, `the name "${schema.name}" is taken by ${other.file}`);
    }
    byName.set(schema.name, schema);
  }
  for (const schema of all) {
    if (schema.qualifiedName && !byName.has(schema.qualifiedName)) byName.set(schema.qualifiedName, schema);
  }
  return {
    all,
    services: parts.flatMap((part) => part.services ?? []),
    apis: parts.flatMap((part) => part.apis ?? []),
    importedFiles: () => parts.flatMap((part) => part.importedFiles?.() ?? []),
    get(name) {
      const schema = byName.get(name) ?? findIn(parts, name);
      if (schema) byName.set(name, schema);
      return schema;
    },
  };
}

/** Where sets share a name, the earlier one wins. */
export function mergeSchemaSets(sets: readonly SchemaSet[]): SchemaSet {
  const all = sets.flatMap((set) => set.all).filter((schema) => findIn(sets, schema.name) === schema);
  return { get: (name) => findIn(sets, name), all, services: sets.flatMap((set) => set.services) };
}

/** A schema whose name differs only in letter case, or by its package. */
export function nearestSchema(schemas: SchemaSet, name: string): Schema | undefined {
  const ending = `.${name.toLowerCase()}`;
  return schemas.all.find((candidate) => `.${candidate.name.toLowerCase()}`.endsWith(ending));
}

/** It is refused when it is named and not when its file is read, since a module may export schemas for other uses. */
export function requireMatchable(schema: Schema): Schema {
  const cause = schema.whyUnmatchable?.();
  if (cause) throw new PolywireError("bad_parameter", `No body can match ${schema.name}: ${cause}`);
  return schema;
}

export function requireSchema(schemas: SchemaSet, name: string, direction?: Direction): Schema {
  const schema = schemas.get(name);
  if (schema)
    return direction && schema.byDirection
      ? requireSchema(schemas, schema.byDirection[direction])
      : requireMatchable(schema);
  const near = nearestSchema(schemas, name);
  const hint = near ? `. Did you mean ${quote(near.name)}?` : "";
  throw new PolywireError("schema_not_found", `No schema is named ${quote(name)}${hint}`);
}

/** Also guesses at a typo, so it is only for whoever loaded the schemas: a client would learn names from it. */
export function requireOwnSchema(schemas: SchemaSet, name: string, direction?: Direction): Schema {
  if (schemas.get(name) || nearestSchema(schemas, name)) return requireSchema(schemas, name, direction);
  const hint = suggestion(
    schemas.all.map((schema) => schema.name),
    name,
  );
  throw new PolywireError("schema_not_found", `No schema is named ${quote(name)}${hint}`);
}
