/** Reads `buf.yaml` and `buf.work.yaml`, which say where imports start and which files are not part of a module. */

import { dirname, join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import type { PathSegment } from "../../../errors/index.js";
import { readDocument, sourceErrorAt } from "../../../formats/source/document.js";
import type { FileSnapshot } from "../../../formats/source/file-snapshot.js";
import { foldersAbove, holds, isFile, readSourceText } from "../../../formats/source/files.js";
import { valueAt } from "../../../value/paths.js";
import type { Value } from "../../../value/value.js";

interface Module {
  readonly root: string;
  /** The folders that its files come from. */
  readonly includes: readonly string[];
  readonly excludes: readonly string[];
}

/** One config file, which speaks for every file under its folder. */
interface BufConfig {
  readonly folder: string;
  readonly modules: readonly Module[];
}

function readConfig(file: string, disk: FileSnapshot): BufConfig {
  const text = readSourceText(file, disk);
  const document = readDocument({ name: file, file, uri: pathToFileURL(file).href, text, syntax: "yaml" });
  const folder = dirname(file);
  const list = (...path: PathSegment[]): Value[] => {
    const value = valueAt(document.root, path) ?? [];
    if (Array.isArray(value)) return value;
    throw sourceErrorAt(document, path, `${path.at(-1)} must be a list`);
  };
  const folderAt = (...path: PathSegment[]): string => {
    const value = valueAt(document.root, path);
    if (typeof value === "string") return resolve(folder, value);
    throw sourceErrorAt(document, path, `${path.join(".")} must be the path of a folder`);
  };
  const folders = (...path: PathSegment[]): string[] =>
    list(...path).map((_, index) => folderAt(...path, index));
  const toModule = (root: string, excludes: string[], includes: string[] = []): Module => ({
    root,
    includes: includes.length > 0 ? includes : [root],
    excludes,
  });
  const excludes = folders("build", "excludes");
  const modules = [
    // A workspace of version 1, then version 1beta1, then version 2.
    ...[...folders("directories"), ...folders("build", "roots")].map((root) => toModule(root, excludes)),
    ...list("modules").map((_, index) =>
      toModule(
        folderAt("modules", index, "path"),
        folders("modules", index, "excludes"),
        folders("modules", index, "includes"),
      ),
    ),
  ];
  return { folder, modules: modules.length > 0 ? modules : [toModule(folder, excludes)] };
}

function leavesOut({ folder, modules }: BufConfig, file: string): boolean {
  const isIn = (folders: readonly string[]): boolean => folders.some((each) => holds(each, file));
  return holds(folder, file) && !modules.some(({ includes, excludes }) => isIn(includes) && !isIn(excludes));
}

/**
 * The files that remain of those found in `folders`, and the import roots. A file that was named by itself stays,
 * and so does a named folder that buf would leave out whole.
 */
export function applyBufConfigs(
  files: readonly string[],
  folders: readonly string[],
  named: ReadonlySet<string>,
  disk: FileSnapshot,
): { files: string[]; roots: string[] } {
  const configs = [...new Set(files.flatMap((file) => foldersAbove(resolve(file))))]
    .flatMap((folder) => [join(folder, "buf.yaml"), join(folder, "buf.work.yaml")])
    .filter((path) => disk.remember("is file", path, () => isFile(path)))
    .map((path) => readConfig(path, disk));
  if (configs.length === 0) return { files: [...files], roots: [...folders] };
  const inModules = new Set(files.filter((file) => !configs.some((config) => leavesOut(config, file))));
  const outside = folders.filter((folder) => ![...inModules].some((file) => holds(folder, file)));
  return {
    files: files.filter(
      (file) => inModules.has(file) || named.has(file) || outside.some((folder) => holds(folder, file)),
    ),
    roots: [...configs.flatMap(({ modules }) => modules.map(({ root }) => root)), ...folders],
  };
}
