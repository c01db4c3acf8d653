/** Runs a schema module. Node imports the JavaScript that it can, and jiti the rest. */
import { spawnSync } from "node:child_process";
import { realpathSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import type { Jiti, JitiOptions, ModuleCache, TransformOptions, TransformResult } from "jiti";
import { messageOf, SourceError } from "../../errors/index.js";
import { FileSnapshot } from "../../formats/source/file-snapshot.js";
import { readSourceText, stampOf } from "../../formats/source/files.js";
import { type OwnFile, ownFilesOf, type Resolver, textIfReadable } from "./own-imports.js";

type Exports = Record<string, unknown>;

/** Node's ways of saying that a file imports TypeScript, an alias, or a zod that is not installed beside it. */
const NEEDS_JITI =
  /^ERR_(?:UNKNOWN_FILE_EXTENSION|MODULE_NOT_FOUND|INVALID_MODULE_SPECIFIER|UNSUPPORTED_TYPESCRIPT_SYNTAX)$/;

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

/** What jiti reads from: the files of the load that is under way. */
let loading = new FileSnapshot();
/** The text of each file behind the modules that jiti has run. */
const transformed = new Map<string, string | undefined>();
let cache: ModuleCache = {};
/** The text that each imported JavaScript file had at first, which is what Node keeps. */
const firstTexts = new Map<string, string | undefined>();

/** Any of jiti's modules may import an edited one, so all run again. */
export function forgetEditedModules(disk: FileSnapshot): void {
  // Files that only an earlier load used must not become part of this one.
  const copy = new FileSnapshot(new Map(disk.entries));
  if ([...transformed].every(([file, text]) => textIfReadable(file, copy) === text)) return;
  cache = {};
  transformed.clear();
}

function loaderFor(file: string): Jiti {
  const { createJiti }: typeof import("jiti") = createRequire(import.meta.url)("jiti");
  const ownZod = dirname(createRequire(import.meta.url).resolve("zod/package.json"));
  const { transform } = createJiti(import.meta.url, { fsCache: false }).options;
  const settings: JitiOptions = {
    // A module with no zod beside it, as in a folder mounted into the container, gets ours.
    alias: hasOwnZod(file) ? {} : { zod: ownZod },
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
  };
  try {
    return createJiti(file, { ...settings, tsconfigPaths: true });
  } catch {
    // A tsconfig may extend a package that is not installed here, and most modules need none of its paths.
    return createJiti(file, settings);
  }
}

function resolverFor(file: string): Resolver {
  const jiti = loaderFor(file);
  return (name) => realpathSync(fileURLToPath(jiti.esmResolve(name)));
}

/** `first` are ES modules that jiti would leave to Node. */
async function throughJiti(
  real: string,
  own: readonly OwnFile[],
  first: readonly string[],
  disk: FileSnapshot,
): Promise<Exports> {
  loading = disk;
  for (const { path } of own) transformed.set(path, textIfReadable(path, disk));
  const run = async (filename: string): Promise<unknown> => {
    if (cache[filename]?.loaded) return cache[filename].exports;
    const options = { filename, async: true, forceTranspile: true, cache };
    return loaderFor(filename).evalModule(readSourceText(filename, disk), options);
  };
  try {
    for (const file of first) await run(file);
    return (await run(real)) as Exports;
  } catch (error) {
    // jiti keeps a module that failed halfway, and would give it to the next importer.
    for (const [file, { loaded }] of Object.entries(cache)) if (!loaded) delete cache[file];
    throw error;
  }
}

function isEsModule(file: string, disk: FileSnapshot): boolean {
  const syntax = /^[ \t]*(?:export[\s{*]|import(?:\s+[\w$]|\s*[{*"']))/m;
  return /\.mjs$/i.test(file) || (/\.js$/i.test(file) && syntax.test(textIfReadable(file, disk) ?? ""));
}

/** Only Node gives CommonJS its default export, and it never runs such a file again for an `import`. */
function forgetInNode(file: string, disk: FileSnapshot): void {
  if (/\.c?js$/i.test(file) && !isEsModule(file, disk))
    throw new Error(`it imports ${file}, which has changed; an imported CommonJS file needs a restart`);
  delete createRequire(file).cache[file];
}

/** Adds the files that the module depends on to `used`, even if it fails. */
export async function importModule(path: string, disk: FileSnapshot, used: Set<string>): Promise<Exports> {
  const real = disk.remember("real", path, () => realpathSync(path));
  try {
    const own = ownFilesOf(real, disk, resolverFor);
    for (const file of own) used.add(file.path);
    const imported = own.flatMap((file) => (file.isStatic && file.path !== real ? file.path : []));
    for (const file of [real, ...imported])
      if (!firstTexts.has(file)) firstTexts.set(file, textIfReadable(file));
    // Node can only run what is on disk now, and runs an imported file only once.
    const hasChanged = textIfReadable(real, disk) !== textIfReadable(real);
    const edited = imported.filter((file) => textIfReadable(file, disk) !== firstTexts.get(file));
    const isStale = edited.length > 0;
    for (const file of edited) forgetInNode(file, disk);
    const first = isStale ? imported.filter((file) => isEsModule(file, disk)) : [];
    if (isTypeScript(path) || !hasOwnZod(real) || hasChanged || isStale)
      return await throughJiti(real, own, first, disk);
    return await import(freshUrl(real)).catch((error: NodeJS.ErrnoException) => {
      if (!NEEDS_JITI.test(error.code ?? "")) throw error;
      return throughJiti(real, own, first, disk);
    });
  } catch (error) {
    throw new SourceError(path, lineOfFault(path, error), messageOf(error).split("\n")[0].trim());
  }
}

export function isTypeScript(path: string): boolean {
  return /\.[cm]?ts$/i.test(path);
}
