import type { SchemaLanguage } from "../language.js";
import { thriftSchemas } from "./describe.js";
import { loadThrift } from "./load.js";
import type { ThriftSchema } from "./schema.js";

export const thrift: SchemaLanguage<ThriftSchema> = {
  load: loadThrift,
  describe: (schema, view) => thriftSchemas(view)(schema.type),
};
