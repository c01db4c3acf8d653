import type { SchemaLanguage } from "../language.js";
import { ROOT } from "../sampling/draft.js";
import { thriftSchemas } from "./describe.js";
import { loadThrift } from "./load.js";
import { sampleThrift } from "./sample.js";
import type { ThriftSchema } from "./schema.js";

export const thrift: SchemaLanguage<ThriftSchema> = {
  load: loadThrift,
  sample: (schema, draft) => () => sampleThrift(schema.type, draft, ROOT),
  describe: (schema, view) => thriftSchemas(view)(schema.type),
};
