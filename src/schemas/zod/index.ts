import { jsonSchema } from "../json-schema/index.js";
import type { JsonSchema } from "../json-schema/schema.js";
import type { SchemaLanguage } from "../language.js";
import { loadZodModules } from "./modules.js";

/** A zod schema has a JSON Schema that describes it. It is code, so the registry never holds one. */
export const zod: SchemaLanguage<JsonSchema> = {
  load: async (files, { earlier, options, disk }) => ({
    all: await loadZodModules(files, earlier, options, disk),
  }),
  sample: jsonSchema.sample,
  describe: jsonSchema.describe,
};
