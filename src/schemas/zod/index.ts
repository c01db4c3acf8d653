import { describeJsonSchema } from "../json-schema/describe.js";
import type { SchemaLanguage } from "../language.js";
import { loadZodExport, loadZodModules } from "./modules.js";
import type { ZodSchema } from "./schema.js";

/** A zod schema has a JSON Schema that describes it. It is code, so the registry never holds one. */
export const zod: SchemaLanguage<ZodSchema> = {
  load: (files, { earlier, options, disk }) => loadZodModules(files, earlier, options, disk),
  loadExport: loadZodExport,
  describe: (schema, view) => describeJsonSchema(view.isSample ? schema.root() : schema.rootFor(view)),
};
