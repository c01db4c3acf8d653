/** Gathers a schema file and what it imports from disk, in the form that the registry compiles. */
import { existsSync } from "node:fs";
import { dirname, extname, relative, resolve, sep } from "node:path";
import { SourceError } from "../errors/index.js";
import { isFile, readSourceText } from "../formats/source/files.js";
import { importsOf } from "../registry/compile.js";
import type { NamedText, RegistryLanguage } from "../schemas/language.js";
import { findSourceFiles } from "../schemas/source-files.js";
import { type Languages, REGISTRY_LANGUAGES } from "../schemas/table.js";

export interface SchemaFiles {
  readonly type: string;
  readonly language: RegistryLanguage;
  readonly main: NamedText;
  readonly references: readonly NamedText[];
}

function importsIn(language: RegistryLanguage, path: string, text: string): string[] {
  try {
    return importsOf(language, text);
  } catch (error) {
    throw error instanceof SourceError ? new SourceError(path, error.line, error.reason) : error;
  }
}

function typeOfFile(given: string, path: string): string {
  const [file] = !existsSync(path) || isFile(path) ? findSourceFiles([path]).files : [];
  const endings = REGISTRY_LANGUAGES.map(({ textEndings }) => textEndings[0]);
  const row = file && REGISTRY_LANGUAGES[endings.indexOf(extname(path).toLowerCase())];
  if (row) return row.type;
  const expected = `${endings.slice(0, -1).join(", ")} or ${endings.at(-1)}`;
  throw new SourceError(given, undefined, `expected one ${expected} file`);
}

/** An import that is not found is left out, for the compiler to name with its line. */
export function readWithImports(languages: Languages, given: string, roots: readonly string[]): SchemaFiles {
  const missing = roots.find((root) => !existsSync(root) || isFile(root));
  if (missing !== undefined) throw new SourceError(missing, undefined, "no such folder");
  const path = resolve(given);
  const type = typeOfFile(given, path);
  const language = languages.ofType(type);
  const isRelative = language.resolveImport !== undefined;
  const main = { name: given, text: readSourceText(path) };
  const files = new Map([[path, main]]);
  for (const [importer, { text }] of files) {
    for (const name of importsIn(language, importer, text)) {
      const found = language.findImportFile(name, { importer, main: path, roots });
      // The main file can be referred to by its file name, which is not the name that it compiles under.
      const key = found === path && isRelative ? `${found}${sep}` : found;
      if (found === undefined || key === undefined || files.has(key)) continue;
      const isBeside = isRelative && found === resolve(dirname(importer), name);
      const address = isBeside ? relative(dirname(path), found).replaceAll(sep, "/") : name;
      files.set(key, { name: address, text: readSourceText(found) });
    }
  }
  return { type, language, main, references: [...files.values()].slice(1) };
}
