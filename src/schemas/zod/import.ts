/** Runs a schema module. Node imports the JavaScript that it can, and jiti the rest. */
import { spawnSync } from "node:child_process";
import { realpathSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname } from "node:path";
import { pathToFileURL } from "node:url";
import type { Jiti, ModuleCache, TransformOptions, TransformResult } from "jiti";
import { messageOf, SourceError } from "../../errors/index.js";
import { FileSnapshot } from "../../formats/source/file-snapshot.js";
import { readSourceText, stampOf } from "../../formats/source/files.js";

type Exports = Record<string, unknown>;

/** Node's ways of saying that a file imports TypeScript, or a zod that is not installed beside it. */
const NEEDS_JITI = /^ERR_(?:UNKNOWN_FILE_EXTENSION|MODULE_NOT_FOUND|UNSUPPORTED_TYPESCRIPT_SYNTAX)$/;

function lineAfter(place: string, trace: string): number | undefined {
  return Number.parseInt(trace.split(`${place}:`)[1], 10) || undefined;
}

function lineOfFault(path: string, error: unknown): number | undefined {
  const real = realpathSync(path);
  const trace = error instanceof Error ? `${error.message}\n${error.stack}` : "";
  const line = lineAfter(pathToFileURL(real).href, trace) ?? lineAfter(real, trace);
  if (line !== undefined || !(error instanceof SyntaxError) || isTypeScript(path)) return line;
  // The error of an ES module that does not parse has no position; only Node's own report has.
  const flags = ["--check", "--input-type=module"];
  const { stderr } = spawnSync(process.execPath, flags, { input: readSourceText(path), encoding: "utf8" });
  return lineAfter("[stdin]", stderr ?? "");
}

const firstStamps = new Map<string, string>();

/** Node keeps a module by its URL permanently, so an edited file needs a new one. */
function freshUrl(real: string): string {
  const stamp = stampOf(real);
  if (!firstStamps.has(real)) firstStamps.set(real, stamp);
  if (firstStamps.get(real) === stamp) return pathToFileURL(real).href;
  delete createRequire(real).cache[real];
  return `${pathToFileURL(real).href}?${encodeURIComponent(stamp)}`;
}

function hasOwnZod(path: string): boolean {
  try {
    return Boolean(createRequire(path).resolve("zod"));
  } catch {
    return false;
  }
}

function textIfReadable(path: string, disk?: FileSnapshot): string | undefined {
  try {
    return readSourceText(path, disk);
  } catch {
    return undefined;
  }
}

/** What jiti reads from: the files of the load that is under way. */
let loading = new FileSnapshot();
/** The text of each file that jiti has run. */
const transformed = new Map<string, string>();
let cache: ModuleCache = {};
/** By whether their modules have a zod of their own. */
const loaders = new Map<boolean, Jiti>();

/** Any of jiti's modules may import an edited one, so all run again. */
export function forgetEditedModules(disk: FileSnapshot): void {
  if ([...transformed].every(([file, text]) => textIfReadable(file, disk) === text)) return;
  cache = {};
  transformed.clear();
}

async function loaderFor(hasZod: boolean): Promise<Jiti> {
  const { createJiti } = await import("jiti");
  const known = loaders.get(hasZod);
  if (known) return known;
  const ownZod = dirname(createRequire(import.meta.url).resolve("zod/package.json"));
  const { transform } = createJiti(import.meta.url, { fsCache: false }).options;
  const jiti = createJiti(import.meta.url, {
    // A module with no zod beside it, as in a folder mounted into the container, gets ours.
    alias: hasZod ? {} : { zod: ownZod },
    // Required from CommonJS, zod would otherwise be transpiled, which takes seconds.
    nativeModules: ["zod"],
    fsCache: false,
    moduleCache: false,
    tryNative: false,
    // It would take a schema's `default` method for the module's default export.
    interopDefault: false,
    transform: (options: TransformOptions): TransformResult => {
      const file = options.filename as string;
      // jiti reads every file as UTF-8.
      const source = readSourceText(file, loading);
      transformed.set(file, source);
      return transform?.({ ...options, source }) as TransformResult;
    },
  });
  loaders.set(hasZod, jiti);
  return jiti;
}

async function throughJiti(real: string, disk: FileSnapshot): Promise<Exports> {
  const jiti = await loaderFor(hasOwnZod(real));
  loading = disk;
  if (cache[real]?.loaded) return cache[real].exports;
  const options = { filename: real, async: true, forceTranspile: true, cache };
  try {
    return (await jiti.evalModule(readSourceText(real, disk), options)) as Exports;
  } catch (error) {
    // jiti keeps a module that failed halfway, and would give it to the next importer.
    for (const [file, { loaded }] of Object.entries(cache)) if (!loaded) delete cache[file];
    throw error;
  }
}

export async function importModule(path: string, disk: FileSnapshot): Promise<Exports> {
  const real = disk.remember("real", path, () => realpathSync(path));
  try {
    // Node can only run what is on disk now.
    const hasChanged = textIfReadable(real, disk) !== textIfReadable(real);
    if (isTypeScript(path) || !hasOwnZod(real) || hasChanged) return await throughJiti(real, disk);
    return await import(freshUrl(real)).catch((error: NodeJS.ErrnoException) => {
      if (!NEEDS_JITI.test(error.code ?? "")) throw error;
      return throughJiti(real, disk);
    });
  } catch (error) {
    throw new SourceError(path, lineOfFault(path, error), messageOf(error).split("\n")[0].trim());
  }
}

export function isTypeScript(path: string): boolean {
  return /\.[cm]?ts$/i.test(path);
}
