import { FileSnapshot } from "../formats/source/file-snapshot.js";
import { runWithPauses } from "../util/pausable.js";
import type { FileReference } from "./file-references.js";
import { withReferences } from "./load-references.js";
import type { CompileOptions } from "./schema.js";
import { createSchemaSet, type LoadedSchemas, type SchemaSet } from "./schema-set.js";
import { findSourceFiles } from "./source-files.js";
import { LANGUAGES } from "./table.js";

/** Compiles every schema in the given files and folders, and reads the OpenAPI documents `apis`. Throws a `SourceError`. */
export async function loadSchemas(
  paths: readonly string[],
  options: CompileOptions,
  disk = new FileSnapshot(),
  apis: readonly string[] = [],
  references: readonly FileReference[] = [],
): Promise<SchemaSet> {
  const { files, roots } = disk.remember("sources", paths.join(), () => findSourceFiles(paths));
  const parts: LoadedSchemas[] = [];
  for (const { kind, load } of LANGUAGES) {
    const own = files.filter((file) => file.kind === kind);
    const earlier = parts.flatMap(({ all }) => all);
    if (own.length > 0) parts.push(await (await load()).load(own, { roots, options, disk, earlier }));
  }
  for (const file of new Set(apis)) {
    const { loadApi } = await import("./openapi/load.js");
    parts.push(await runWithPauses(loadApi(file, { options, disk })));
  }
  const listed = createSchemaSet(...parts);
  return references.length === 0
    ? listed
    : withReferences(listed, references, { roots, options, disk, earlier: [] });
}
