import { createRequire } from "node:module";
import { resolve } from "node:path";
import type { LocatedConfig } from "../config/parse.js";
import { readSourceText } from "../formats/source/files.js";
import { digestOfSchemaFiles } from "../gateway/routing/fingerprint.js";
import type { SchemaSet } from "../schemas/schema-set.js";

const OWN_IMPORT = /(?:\bfrom|\bimport\s*\(?|\brequire\s*\()\s*["']([./#][^"'\n]*)["']/g;

/** A digest of the schema files and of the project's modules that they import, which Node reads unseen by the load. */
export function digestOf(located: LocatedConfig, { all }: SchemaSet): string {
  const modules = new Set(all.flatMap(({ kind, file }) => (kind === "zod" ? file : [])));
  for (const file of modules) {
    for (const [, name] of readSourceText(file, located.files).matchAll(OWN_IMPORT)) {
      try {
        modules.add(createRequire(resolve(file)).resolve(name));
      } catch {
        // What Node cannot find went through jiti, whose files the load has.
      }
    }
  }
  return digestOfSchemaFiles(located)();
}
