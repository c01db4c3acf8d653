import { mapPausably, type Pausable } from "../../util/pausable.js";
import type { CompileOptions } from "../schema.js";
import { createSchemaSet, type SchemaSet } from "../schema-set.js";
import type { Pool, Service } from "./model.js";
import { protobufSchema } from "./schema.js";

export function* schemasOfPool(
  pool: Pool,
  options: CompileOptions,
  services: readonly Service[] = pool.services,
): Pausable<SchemaSet> {
  const schemas = yield* mapPausably(pool.messages, (type) => protobufSchema(type, options));
  return createSchemaSet(schemas, services, (name) => {
    const type = pool.findMessage(name);
    return type && protobufSchema(type, options);
  });
}
