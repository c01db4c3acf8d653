/** Gathers a schema file and what it imports from disk, in the form that the registry compiles. */
import { existsSync, readdirSync, statSync } from "node:fs";
import { dirname, join, relative, resolve, sep } from "node:path";
import { SourceError } from "../errors/errors.js";
import { findDeclarations } from "../formats/avro/declarations.js";
import { readDocument } from "../formats/source/document.js";
import { readSourceText } from "../formats/source/files.js";
import { importsOf } from "../registry/compile/index.js";
import type { NamedText, SchemaType } from "../registry/model.js";
import { findSourceFiles, type SourceKind } from "../schemas/source-files.js";

const TYPES: Partial<Record<SourceKind, SchemaType>> = { proto: "PROTOBUF", avro: "AVRO", document: "JSON" };

export interface SchemaFiles {
  readonly type: SchemaType;
  readonly main: NamedText;
  readonly references: readonly NamedText[];
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

function foldersAbove(path: string): string[] {
  const folder = dirname(path);
  return folder === path ? [] : [folder, ...foldersAbove(folder)];
}

function declaresAvroType(file: string, name: string): boolean {
  try {
    const { root } = readDocument({ name, file, uri: file, text: readSourceText(file), syntax: "json" });
    return findDeclarations([root]).has(name);
  } catch (error) {
    // A damaged neighbour is no fault of the file that was asked for.
    if (error instanceof SourceError) return false;
    throw error;
  }
}

/** What lies beside a file comes first, so that two checkouts each use their own imports. */
function locateImport(
  type: SchemaType,
  name: string,
  importer: string,
  main: string,
  roots: readonly string[],
): string | undefined {
  const folders = [dirname(type === "PROTOBUF" ? main : importer), ...roots];
  if (type === "AVRO") {
    return folders
      .flatMap((folder) =>
        readdirSync(folder)
          .sort()
          .map((entry) => join(folder, entry)),
      )
      .find((path) => /\.avsc$/i.test(path) && declaresAvroType(path, name));
  }
  // A file in `shop/v1` imports its neighbour as `shop/v1/item.proto`.
  const own = foldersAbove(main).filter(
    (folder) => relative(folder, main).split(sep)[0] === name.split("/")[0],
  );
  const searched = type === "PROTOBUF" ? [...own, ...folders, ...foldersAbove(main)] : folders;
  return searched.map((folder) => resolve(folder, name)).find(isFile);
}

function importsIn(type: SchemaType, path: string, text: string): string[] {
  try {
    return importsOf(type, text);
  } catch (error) {
    throw error instanceof SourceError ? new SourceError(path, error.line, error.reason) : error;
  }
}

/** An import that is not found is left out, for the compiler to name with its line. */
export function readWithImports(given: string, roots: readonly string[]): SchemaFiles {
  const missing = roots.find((root) => !existsSync(root) || isFile(root));
  if (missing !== undefined) throw new SourceError(missing, undefined, "no such folder");
  const path = resolve(given);
  const isSingle = !existsSync(path) || isFile(path);
  const type = isSingle && !/\.ya?ml$/i.test(path) ? TYPES[findSourceFiles([path]).files[0].kind] : undefined;
  if (!type) throw new SourceError(given, undefined, "expected one .proto, .avsc or .json file");

  const main = { name: given, text: readSourceText(path) };
  const files = new Map([[path, main]]);
  for (const [importer, { text }] of files) {
    for (const name of importsIn(type, importer, text)) {
      const found = locateImport(type, name, importer, path, roots);
      // A JSON Schema can be referred to by its own file name, which is not the name that it compiles under.
      const key = found === path && type === "JSON" ? `${found}${sep}` : found;
      if (found === undefined || key === undefined || files.has(key)) continue;
      const isBeside = type === "JSON" && found === resolve(dirname(importer), name);
      const address = isBeside ? relative(dirname(path), found).replaceAll(sep, "/") : name;
      files.set(key, { name: address, text: readSourceText(found) });
    }
  }
  return { type, main, references: [...files.values()].slice(1) };
}
