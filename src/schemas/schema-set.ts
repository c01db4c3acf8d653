import { SourceError } from "../errors/errors.js";
import type { Service } from "./protobuf/model.js";
import type { Schema } from "./schema.js";

export interface SchemaSet {
  /** Also finds the bundled protobuf types, which `all` leaves out. */
  get(name: string): Schema | undefined;
  readonly all: readonly Schema[];
  readonly services: readonly Service[];
}

/** Throws when two schemas share a name. */
export function createSchemaSet(
  all: readonly Schema[],
  services: readonly Service[] = [],
  findBundled?: (name: string) => Schema | undefined,
): SchemaSet {
  const byName = new Map<string, Schema>();
  for (const schema of all) {
    const rival = byName.get(schema.name);
    if (rival) {
      throw new SourceError(schema.file, undefined, `the name "${schema.name}" is taken by ${rival.file}`);
    }
    byName.set(schema.name, schema);
  }
  const get = (name: string): Schema | undefined => {
    const schema = byName.get(name) ?? findBundled?.(name);
    if (schema) byName.set(name, schema);
    return schema;
  };
  return { get, all, services };
}

/** Where sets share a name, the earlier one wins. */
export function mergeSchemaSets(sets: readonly SchemaSet[]): SchemaSet {
  const get = (name: string): Schema | undefined =>
    sets.reduce<Schema | undefined>((found, set) => found ?? set.get(name), undefined);
  const all = sets.flatMap((set) => set.all).filter((schema) => get(schema.name) === schema);
  return { get, all, services: sets.flatMap((set) => set.services) };
}
