import { spawnSync } from "node:child_process";
import { realpathSync } from "node:fs";
import { createRequire } from "node:module";
import { pathToFileURL } from "node:url";
import { types } from "node:util";
import { type $ZodType, config } from "zod/v4/core";
import english from "zod/v4/locales/en.js";
import { messageOf, SourceError } from "../../value/errors.js";
import type { CompileOptions, Schema } from "../schema.js";
import { readSourceText, type SourceFile, stampOf } from "../source-files.js";
import { lendZodTo } from "./lend.js";
import { zodSchema } from "./schema.js";

const IMPORTS_ZOD = /(?:\bfrom|\bimport\s*\(|\brequire\s*\()\s*["']zod(?:\/[\w/-]+)?["']/;

function isObject(candidate: unknown): candidate is Record<string, unknown> {
  return typeof candidate === "object" && candidate !== null;
}

// By shape, not `instanceof`: a module may bring its own copy of zod.
function isZod(candidate: unknown): candidate is $ZodType {
  return isObject(candidate) && isObject(candidate._zod) && typeof candidate._zod.run === "function";
}

function hasAsyncFunction(part: unknown, visited = new Set<unknown>()): boolean {
  if (!isObject(part) || visited.has(part)) return types.isAsyncFunction(part);
  visited.add(part);
  const members = Object.values(isObject(part._zod) && isObject(part._zod.def) ? part._zod.def : part);
  return members.some((member) => hasAsyncFunction(member, visited));
}

function lineAfter(place: string, trace: string): number | undefined {
  return Number.parseInt(trace.split(`${place}:`)[1], 10) || undefined;
}

function lineOfFault(path: string, error: unknown): number | undefined {
  const real = realpathSync(path);
  const stack = error instanceof Error ? (error.stack ?? "") : "";
  const line = lineAfter(pathToFileURL(real).href, stack) ?? lineAfter(real, stack);
  if (line !== undefined || !(error instanceof SyntaxError)) return line;
  // The error of an ES module that does not parse has no position; only Node's own report has.
  const flags = ["--check", "--input-type=module"];
  const { stderr } = spawnSync(process.execPath, flags, { input: readSourceText(path), encoding: "utf8" });
  return lineAfter("[stdin]", stderr ?? "");
}

const firstStamps = new Map<string, string>();

/** Node keeps a module by its URL for good, so an edited file needs a new one. */
function freshUrl(path: string): string {
  const real = realpathSync(path);
  const stamp = stampOf(real);
  if (!firstStamps.has(real)) firstStamps.set(real, stamp);
  if (firstStamps.get(real) === stamp) return pathToFileURL(real).href;
  delete createRequire(real).cache[real];
  return `${pathToFileURL(real).href}?${encodeURIComponent(stamp)}`;
}

async function exportsOf({ path, name }: SourceFile): Promise<[string, unknown][]> {
  lendZodTo(path);
  try {
    const { default: main, "module.exports": _, ...named } = await import(freshUrl(path));
    // A CommonJS module's exports all arrive as its default.
    const isBundle = isObject(main) && !("~standard" in main) && !isZod(main);
    const { default: inner, ...members } = isBundle ? main : { default: main };
    return [[name, inner], ...Object.entries({ ...members, ...named })];
  } catch (error) {
    throw new SourceError(path, lineOfFault(path, error), messageOf(error));
  }
}

async function zodExportsOf(file: SourceFile): Promise<[string, $ZodType][]> {
  const found: [string, $ZodType][] = [];
  for (const [name, exported] of await exportsOf(file)) {
    if (isZod(exported)) {
      if (hasAsyncFunction(exported)) {
        throw new SourceError(
          file.path,
          undefined,
          `${name} has an async check, and validation is synchronous`,
        );
      }
      found.push([name, exported]);
    } else if (isObject(exported) && "_def" in exported && "safeParse" in exported) {
      throw new SourceError(file.path, undefined, `${name} is a zod 3 schema; use zod 4`);
    }
  }
  return found;
}

export async function loadZodModules(
  files: readonly SourceFile[],
  options: CompileOptions,
): Promise<Schema[]> {
  // zod/mini sets no language, and would call every fault "Invalid input".
  if (!config().localeError) config(english());
  const schemas: Schema[] = [];
  const loaded = new Map<string, $ZodType>();
  for (const file of files) {
    // Importing runs the file, so a script that merely shares the folder is left alone.
    const exported =
      file.declared || IMPORTS_ZOD.test(readSourceText(file.path)) ? await zodExportsOf(file) : [];
    if (exported.length === 0) {
      if (file.declared) throw new SourceError(file.path, undefined, "it exports no zod schema");
      const reason = "skipped: it does not both import zod and export a schema";
      options.onSkippedFile?.(new SourceError(file.path, undefined, reason));
    }
    for (const [name, zod] of exported) {
      // An index file that exports a schema again does not make a second one.
      if (loaded.get(name) !== zod) schemas.push(zodSchema(name, file.path, zod));
      loaded.set(name, zod);
    }
  }
  return schemas;
}
