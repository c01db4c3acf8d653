import { sep } from "node:path";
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

/** The kinds whose schemas take their names from files and exports, and refer to each other by neither name. */
export const NAMED_BY_FILE: ReadonlySet<string> = new Set(["zod", "json-schema"]);

export function withName(schema: Schema, name: string): Schema {
  return schema.name === name ? schema : Object.create(schema, { name: { value: name } });
}

/** Its name behind more and more of its file's path: `orders.Id`, then `src.orders.Id`. */
function longerNames({ name, file }: Schema): string[] {
  const steps = file
    .split(sep)
    .map((step) => step.split(".")[0])
    .filter(Boolean);
  if (steps.at(-1) === name) steps.pop();
  return steps.map((_, at) => [...steps.slice(-at - 1), name].join("."));
}

export function freeName(schema: Schema, isFree: (name: string) => boolean): string {
  let free = longerNames(schema).find(isFree);
  // Files that differ only in their endings.
  for (let number = 1; free === undefined; number++) free = [`${schema.name}_${number}`].find(isFree);
  return free;
}

/** Stands under a name that several schemas have, and refuses whoever uses it. */
function ambiguous(name: string, schemas: readonly Schema[]): Schema {
  const names = schemas.map((schema) => quote(schema.name)).join(", ");
  const refuse = (): never => {
    const advice = `Use one of ${names}, or in a route the file's path, as in ./file.ts#${name}`;
    throw new PolywireError("bad_parameter", `Several files have a schema named ${quote(name)}. ${advice}`);
  };
  const [{ kind }] = schemas;
  return { name, kind, file: "", whyUnmatchable: refuse, fromValue: refuse, toValue: refuse };
}

function withFreeNames(schemas: readonly Schema[]): Schema[] {
  const counts = new Map<string, number>();
  for (const { name } of schemas) counts.set(name, (counts.get(name) ?? 0) + 1);
  return schemas.map((schema) =>
    schema.qualifiedName && counts.get(schema.name) !== 1 ? withName(schema, schema.qualifiedName) : schema,
  );
}

/** Schemas that share a name get longer ones. Throws if one of them is not `NAMED_BY_FILE`. */
export function createSchemaSet(...parts: readonly LoadedSchemas[]): SchemaSet {
  const groups = new Map<string, Schema[]>();
  for (const schema of withFreeNames(parts.flatMap((part) => part.all))) {
    const group = groups.get(schema.name) ?? [];
    const [other] = group;
    if (other && !(NAMED_BY_FILE.has(other.kind) && NAMED_BY_FILE.has(schema.kind))) {
      throw new SourceError(schema.file, undefined, `the name "${schema.name}" is taken by ${other.file}`);
    }
    group.push(schema);
    groups.set(schema.name, group);
  }
  const byName = new Map<string, Schema>();
  const all = [...groups].flatMap(([name, group]) => {
    if (group.length === 1) {
      byName.set(name, group[0]);
      return group;
    }
    // A longer name that two files could have goes to neither, so that a new file never changes what one means.
    const wanted = new Map<string, number>();
    for (const longer of group.flatMap(longerNames)) wanted.set(longer, (wanted.get(longer) ?? 0) + 1);
    const isFree = (free: string): boolean =>
      !groups.has(free) && !byName.has(free) && (wanted.get(free) ?? 0) < 2;
    const renamed = group.map((schema) => {
      const own = withName(schema, freeName(schema, isFree));
      byName.set(own.name, own);
      return own;
    });
    byName.set(name, ambiguous(name, renamed));
    return renamed;
  });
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
