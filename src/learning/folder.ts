/** Writes drafts. Each starts with a digest of the rest, which shows whether someone has edited it. */

import { createHash } from "node:crypto";
import { mkdir, readdir, readFile, rename, rm, writeFile } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { ignoreMissing } from "../registry/stores/durable-files.js";
import { CONFIG_FILE, MODULE_FOLDER } from "./draft.js";

function signed(name: string, text: string): string {
  const digest = createHash("sha256").update(text).digest("hex").slice(0, 12);
  return `${name === CONFIG_FILE ? "#" : "//"} Drafted by polywire serve --learn, which leaves it alone once you edit it. ${digest}\n${text}`;
}

const isUnedited = (name: string, text: string): boolean =>
  text === signed(name, text.slice(text.indexOf("\n") + 1));

export function textIfAny(path: string): Promise<string | undefined> {
  return readFile(path, "utf8").catch(ignoreMissing);
}

/** A reader sees the old file or the new one. `mayReplace` is asked at the last moment. */
export async function writeWhole(
  path: string,
  text: string,
  mode?: number,
  mayReplace = async () => true,
): Promise<void> {
  // The loader of schemas skips a name that starts with a dot.
  const temporary = join(dirname(path), `.${basename(path)}.${process.pid}.tmp`);
  try {
    await writeFile(temporary, text, { mode, flush: true });
    if (await mayReplace()) await rename(temporary, path);
  } finally {
    await rm(temporary, { force: true });
  }
}

/** Returns the names of the files that were left alone. */
export async function writeDrafts(
  folder: string,
  files: ReadonlyMap<string, string>,
  configMode?: number,
): Promise<string[]> {
  const edited: string[] = [];
  await mkdir(join(folder, MODULE_FOLDER), { recursive: true });
  for (const [name, text] of files) {
    const path = join(folder, name);
    const [old, next] = [await textIfAny(path), signed(name, text)];
    if (old !== undefined && !isUnedited(name, old)) edited.push(name);
    else if (old !== next)
      await writeWhole(
        path,
        next,
        name === CONFIG_FILE ? configMode : undefined,
        async () => (await textIfAny(path)) === old,
      );
  }
  // An edited config may still name the module of a route that has since become part of a wider one.
  const config = (await textIfAny(join(folder, CONFIG_FILE))) ?? "";
  for (const entry of await readdir(join(folder, MODULE_FOLDER))) {
    const name = `${MODULE_FOLDER}/${entry}`;
    if (files.has(name) || !entry.endsWith(".schema.ts") || config.includes(basename(entry, ".schema.ts")))
      continue;
    if (isUnedited(name, (await textIfAny(join(folder, name))) ?? "")) await rm(join(folder, name));
  }
  return edited;
}
