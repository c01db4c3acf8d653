/** Loads the schemas that routes name by their files. The files' other schemas get no name. */
import { quote, SourceError } from "../errors/index.js";
import { suggestion } from "../errors/suggest.js";
import type { FileReference } from "./file-references.js";
import type { LoadContext } from "./language.js";
import type { Schema } from "./schema.js";
import { freeName, type LoadedSchemas, NAMED_BY_FILE, type SchemaSet, withName } from "./schema-set.js";
import { findSourceFiles } from "./source-files.js";
import { languageOfKind } from "./table.js";

async function loadReference(
  { path, member }: FileReference,
  listed: SchemaSet,
  context: LoadContext,
): Promise<LoadedSchemas> {
  const { files, roots } = context.disk.remember("sources", path, () => findSourceFiles([path]));
  const [file] = files;
  if (roots.length > 0 || !NAMED_BY_FILE.has(file.kind)) {
    const reason = 'only a zod module or a JSON Schema can be named by its path; list this under "schemas"';
    throw new SourceError(path, undefined, reason);
  }
  const language = await languageOfKind(file.kind).load();
  if (language.loadExport) return language.loadExport(file, member, context.disk);
  const wanted = member ?? file.name;
  const isWanted = (schema: Schema): boolean =>
    schema.file === path && (schema.name === wanted || schema.name.endsWith(`.${wanted}`));
  // Among the listed files, its `$ref`s find the others.
  const known = listed.all.filter(isWanted);
  if (known.length === 1) return { all: known };
  const part = await language.load([file], context);
  const schema = part.all.find(({ name }) => name === wanted);
  if (schema) return { ...part, all: [schema] };
  const names = part.all.map(({ name }) => name);
  throw new SourceError(
    path,
    undefined,
    `it has no schema named ${quote(wanted)}${suggestion(names, wanted)}`,
  );
}

/** Each is found by its reference, and is listed under its own name if that is free. It never takes a listed name. */
export async function withReferences(
  listed: SchemaSet,
  references: readonly FileReference[],
  context: LoadContext,
): Promise<SchemaSet> {
  const parts: LoadedSchemas[] = [];
  const added = new Map<string, Schema>();
  const all = [...listed.all];
  const get = (name: string): Schema | undefined =>
    added.get(name) ?? listed.get(name) ?? parts.map((part) => part.get?.(name)).find(Boolean);
  for (const reference of references) {
    const part = await loadReference(reference, listed, context);
    const [loaded] = part.all;
    const isLoaded = (other?: Schema): boolean =>
      other === loaded || (loaded.source ? other?.source === loaded.source : other?.file === loaded.file);
    const isFree = (name: string): boolean => !get(name) || isLoaded(get(name));
    const name = isFree(loaded.name) ? loaded.name : freeName(loaded, isFree);
    const known = get(name);
    const schema = known ?? withName(loaded, name);
    if (!known) all.push(schema);
    added.set(name, schema).set(reference.key, schema);
    if (part.get || part.importedFiles) parts.push(part);
  }
  const importedFiles = (): string[] => [listed, ...parts].flatMap((part) => part.importedFiles?.() ?? []);
  return { ...listed, all, get, importedFiles };
}
