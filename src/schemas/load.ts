import { FileSnapshot } from "../formats/source/file-snapshot.js";
import { readSourceText } from "../formats/source/files.js";
import { mapPausably, runWithPauses } from "../util/pausable.js";
import type { CompileOptions, Schema } from "./schema.js";
import { createSchemaSet, type SchemaSet } from "./schema-set.js";
import { findSourceFiles, type SourceFile, type SourceKind } from "./source-files.js";

async function loadProtobuf(
  sources: { files: string[]; roots: string[]; descriptorSets: string[] },
  options: CompileOptions,
  disk: FileSnapshot,
): Promise<SchemaSet> {
  const { loadPool } = await import("./protobuf/load/index.js");
  const { schemasOfPool } = await import("./protobuf/schema-set.js");
  const pool = await runWithPauses(loadPool(sources, options.onUnsupportedRule, disk));
  return runWithPauses(schemasOfPool(pool, options));
}

/**
 * Compiles every schema in the given files and folders, or throws a `SourceError`. A compiler is imported
 * only when a file needs it, which keeps start-up quick.
 */
export async function loadSchemas(
  paths: readonly string[],
  options: CompileOptions,
  disk = new FileSnapshot(),
): Promise<SchemaSet> {
  const { files, roots } = disk.remember("sources", paths.join(), () => findSourceFiles(paths));
  const filesOf = (kind: SourceKind): SourceFile[] => files.filter((file) => file.kind === kind);
  const pathsOf = (kind: SourceKind): string[] => filesOf(kind).map((file) => file.path);

  const sources = { files: pathsOf("proto"), roots, descriptorSets: pathsOf("descriptors") };
  const hasProtobuf = sources.files.length + sources.descriptorSets.length > 0;
  const protobuf = hasProtobuf ? await loadProtobuf(sources, options, disk) : undefined;

  const schemas: Schema[] = [...(protobuf?.all ?? [])];
  if (filesOf("avro").length > 0) {
    const { avroCompiler } = await import("./avro/index.js");
    const texts = filesOf("avro").map(({ name, path }) => ({
      name,
      file: path,
      text: readSourceText(path, disk),
    }));
    const compile = avroCompiler(texts);
    schemas.push(...(await runWithPauses(mapPausably(texts.keys(), compile))));
  }
  if (filesOf("document").length > 0) {
    const { loadJsonSchemas } = await import("./json-schema/files.js");
    schemas.push(...(await runWithPauses(loadJsonSchemas(filesOf("document"), options, disk))));
  }
  if (filesOf("module").length > 0) {
    const { loadZodModules } = await import("./zod/modules.js");
    schemas.push(...(await loadZodModules(filesOf("module"), schemas, options, disk)));
  }
  return createSchemaSet(schemas, protobuf?.services, protobuf?.get);
}
