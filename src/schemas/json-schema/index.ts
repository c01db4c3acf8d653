import { dirname, posix, resolve } from "node:path";
import { isFile } from "../../formats/source/files.js";
import { runWithPauses } from "../../util/pausable.js";
import { readingProblems } from "../comparison.js";
import { canonicalJson } from "../json-text.js";
import type { RegistryLanguage } from "../language.js";
import { jsonSchemaProblems } from "./compare/index.js";
import { type CompiledJsonSchema, compileJsonText, jsonImports } from "./compile.js";
import { describeJsonSchema } from "./describe.js";
import { loadJsonSchemas } from "./files.js";
import type { JsonSchema } from "./schema.js";

export const jsonSchema: RegistryLanguage<JsonSchema, CompiledJsonSchema> = {
  load: (files, { options, disk }) => runWithPauses(loadJsonSchemas(files, options, disk)),
  describe: (schema) => describeJsonSchema(schema.root()),
  compile: compileJsonText,
  canonicalText: canonicalJson,
  imports: jsonImports,
  resolveImport(importer, name) {
    if (URL.canParse(name)) return name;
    if (URL.canParse(name, importer)) return new URL(name, importer).href;
    return name.startsWith("/") ? name : posix.join(posix.dirname(importer), name);
  },
  findImportFile: (name, { importer, roots }) =>
    [dirname(importer), ...roots].map((folder) => resolve(folder, name)).find(isFile),
  compare: (before, after, comparison) => readingProblems(before, after, comparison, jsonSchemaProblems),
};
