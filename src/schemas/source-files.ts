import { existsSync, readdirSync, realpathSync, statSync } from "node:fs";
import { basename, extname, join, resolve } from "node:path";
import { SourceError } from "../errors/index.js";
import { reading } from "../formats/source/files.js";
import type { SourceFile } from "./language.js";
import { LANGUAGES } from "./table.js";

const KINDS_BY_ENDING = new Map(
  LANGUAGES.flatMap(({ kind, textEndings, otherEndings = [] }) =>
    [...textEndings, ...otherEndings].map((ending) => [ending, kind] as const),
  ),
);
const SCHEMA_MARK = /\.(?:schema|zod)$/i;

/** Declarations hold no values, and tests run by themselves. */
const NEVER_A_SCHEMA = /\.(?:d|test|spec)\.[cm]?ts$/i;

function describeFile(path: string, listed: boolean): SourceFile | undefined {
  const ending = extname(path);
  const kind = KINDS_BY_ENDING.get(ending.toLowerCase());
  const stem = basename(path, ending);
  // An editor's backup, such as `user.schema.json~`, has no ending.
  const declared = listed || (SCHEMA_MARK.test(stem) && /^\.\w+$/.test(ending));
  if (kind && (listed || !NEVER_A_SCHEMA.test(path)))
    return { path, kind, name: stem.replace(SCHEMA_MARK, ""), declared };
  if (!declared) return undefined;
  const endings = [...KINDS_BY_ENDING.keys()].join(" ");
  throw new SourceError(path, undefined, `the name of a schema file ends in one of ${endings}`);
}

/** Each file once, however many paths and links lead to it; `roots` are the folders among `paths`. */
export function findSourceFiles(paths: readonly string[]): { files: SourceFile[]; roots: string[] } {
  const files = new Map<string, SourceFile>();
  const visited = new Set<string>();
  const roots = new Set<string>();

  function add(file: SourceFile | undefined): void {
    if (!file) return;
    const real = reading(file.path, () => realpathSync(file.path));
    if (!files.has(real) || (file.declared && !files.get(real)?.declared)) files.set(real, file);
  }

  function walk(folder: string): void {
    const real = realpathSync(folder);
    if (visited.has(real)) return;
    visited.add(real);
    for (const entry of reading(folder, () => readdirSync(folder)).sort()) {
      if (entry.startsWith(".") || entry === "node_modules") continue;
      const path = join(folder, entry);
      if (existsSync(path) && statSync(path).isDirectory()) walk(path);
      else add(describeFile(path, false));
    }
  }

  for (const path of paths.map((given) => resolve(given))) {
    if (reading(path, () => statSync(path)).isDirectory()) {
      roots.add(path);
      walk(path);
    } else add(describeFile(path, true));
  }
  return { files: [...files.values()], roots: [...roots] };
}
