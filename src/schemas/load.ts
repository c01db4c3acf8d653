import { FileSnapshot } from "../formats/source/file-snapshot.js";
import type { CompileOptions } from "./schema.js";
import { createSchemaSet, type LoadedSchemas, type SchemaSet } from "./schema-set.js";
import { findSourceFiles } from "./source-files.js";
import { LANGUAGES } from "./table.js";

/** Compiles every schema in the given files and folders, or throws a `SourceError`. */
export async function loadSchemas(
  paths: readonly string[],
  options: CompileOptions,
  disk = new FileSnapshot(),
): Promise<SchemaSet> {
  const { files, roots } = disk.remember("sources", paths.join(), () => findSourceFiles(paths));
  const parts: LoadedSchemas[] = [];
  for (const { kind, load } of LANGUAGES) {
    const own = files.filter((file) => file.kind === kind);
    const earlier = parts.flatMap(({ all }) => all);
    if (own.length > 0) parts.push(await (await load()).load(own, { roots, options, disk, earlier }));
  }
  return createSchemaSet(...parts);
}
