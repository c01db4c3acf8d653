import { dirname, relative, resolve, sep } from "node:path";
import { isFile } from "../../formats/source/files.js";
import { runThrough } from "../../util/pausable.js";
import type { ImportSearch } from "../language.js";
import { readFile } from "./compile.js";
import { bundledFile } from "./load/bundled.js";

function foldersAbove(path: string): string[] {
  const folder = dirname(path);
  return folder === path ? [] : [folder, ...foldersAbove(folder)];
}

export function protobufImports(text: string): string[] {
  return runThrough(readFile({ name: "schema", text })).imports.flatMap(({ name }) =>
    bundledFile(name) ? [] : name,
  );
}

/** What lies beside a file comes first, so that two checkouts each use their own imports. */
export function findProtoFile(name: string, { main, roots }: ImportSearch): string | undefined {
  // A file in `shop/v1` imports its neighbour as `shop/v1/item.proto`.
  const own = foldersAbove(main).filter(
    (folder) => relative(folder, main).split(sep)[0] === name.split("/")[0],
  );
  const folders = [...own, dirname(main), ...roots, ...foldersAbove(main)];
  return folders.map((folder) => resolve(folder, name)).find(isFile);
}
