import { basename } from "node:path";
import { types } from "node:util";
import type { $ZodType } from "zod/v4/core";
import { quote, SourceError } from "../../errors/index.js";
import { suggestion } from "../../errors/suggest.js";
import type { FileSnapshot } from "../../formats/source/file-snapshot.js";
import { readSourceText } from "../../formats/source/files.js";
import { once } from "../../util/memoize.js";
import type { SourceFile } from "../language.js";
import type { CompileOptions, Schema } from "../schema.js";
import type { LoadedSchemas } from "../schema-set.js";
import { forgetEditedModules, importModule, isTypeScript } from "./import.js";
import { isZod, zodSchema } from "./schema.js";

const IMPORTS_ZOD =
  /(?:\bfrom|\bimport\s*\(|\brequire\s*\()\s*["'](?:zod|drizzle-zod|drizzle-orm\/zod)(?:\/[\w/-]+)?["']/;

function isObject(candidate: unknown): candidate is Record<string, unknown> {
  return typeof candidate === "object" && candidate !== null;
}

function isZod3(candidate: unknown): boolean {
  return isObject(candidate) && !isZod(candidate) && "_def" in candidate && "safeParse" in candidate;
}

/** Whether the schema or anything inside it passes the test. */
function holds(part: unknown, test: (part: unknown) => boolean, visited = new Set<unknown>()): boolean {
  if (test(part)) return true;
  if (!isObject(part) || visited.has(part)) return false;
  visited.add(part);
  const inner = isObject(part._zod) ? part._zod : {};
  const members = isObject(inner.def) ? inner.def : part;
  // Reading a default calls its function, whose rejection nothing would handle.
  const keys = Object.keys(members).filter((key) => key !== "defaultValue");
  return test(inner.check) || keys.some((key) => holds(members[key], test, visited));
}

async function exportsOf(
  { path, name }: SourceFile,
  disk: FileSnapshot,
  used: Set<string>,
): Promise<[string, unknown][]> {
  const exported = await importModule(path, disk, used);
  if (isZod(exported)) return [[name, exported]];
  const { default: main, "module.exports": _, ...named } = { ...exported };
  // A CommonJS module's exports all arrive as its default.
  const isBundle = isObject(main) && !("~standard" in main) && !isZod(main);
  const { default: inner, ...members } = isBundle ? main : { default: main };
  const others = Object.entries({ ...members, ...named });
  return [[name, inner], ...others.sort(([one], [other]) => (one < other ? -1 : 1))];
}

function refuseZod3(file: SourceFile, name: string, exported: unknown): void {
  if (!(isZod(exported) ? holds(exported, isZod3) : isZod3(exported))) return;
  const advice = 'write import * as z from "zod/v4", which needs zod 3.25 or later, or install zod 4';
  const verb = isZod(exported) ? "holds" : "is";
  throw new SourceError(file.path, undefined, `${name} ${verb} a zod 3 schema; ${advice}`);
}

/** One with an async check is refused only where it is used. */
function exportedSchema(name: string, file: string, zod: $ZodType): Schema {
  const schema = zodSchema(name, file, zod);
  const whyUnmatchable = once(() =>
    holds(zod, types.isAsyncFunction)
      ? "it has an async check, and validation is synchronous"
      : schema.whyUnmatchable?.(),
  );
  return { ...schema, whyUnmatchable };
}

async function zodExportsOf(
  file: SourceFile,
  disk: FileSnapshot,
  used: Set<string>,
): Promise<[string, $ZodType][]> {
  const found: [string, $ZodType][] = [];
  for (const [name, exported] of await exportsOf(file, disk, used)) {
    refuseZod3(file, name, exported);
    if (isZod(exported)) found.push([name, exported]);
  }
  return found;
}

/** Empty for a file that gives no schema, which is reported. */
async function schemasIn(
  file: SourceFile,
  options: CompileOptions,
  disk: FileSnapshot,
  used: Set<string>,
): Promise<[string, $ZodType][]> {
  let exported: [string, $ZodType][] = [];
  let fault: SourceError | undefined;
  try {
    // Importing runs the file, so a script that merely shares the folder is left alone.
    if (file.declared || IMPORTS_ZOD.test(readSourceText(file.path, disk)))
      exported = await zodExportsOf(file, disk, used);
  } catch (error) {
    // A project's other TypeScript may use zod too, and need much that is not here.
    if (file.declared || !isTypeScript(file.path) || !(error instanceof SourceError)) throw error;
    fault = error;
  }
  if (exported.length > 0) return exported;
  if (file.declared) throw new SourceError(file.path, undefined, "it exports no zod schema");
  const reason =
    fault?.reason ??
    `it does not both import zod and export a schema; a route can still name it, as in ./${basename(file.path)}#Name`;
  options.onSkippedFile?.(new SourceError(file.path, fault?.line, `skipped: ${reason}`), fault !== undefined);
  return [];
}

/** `others` are the schemas of other kinds. A name that one of them or JavaScript has is not given to TypeScript. */
export async function loadZodModules(
  files: readonly SourceFile[],
  others: readonly Schema[],
  options: CompileOptions,
  disk: FileSnapshot,
): Promise<LoadedSchemas> {
  const used = new Set<string>();
  const schemas: Schema[] = [];
  const loaded = new Map<string, Set<$ZodType>>();
  forgetEditedModules(disk);
  for (const file of files.toSorted((a, b) => Number(isTypeScript(a.path)) - Number(isTypeScript(b.path)))) {
    for (const [name, zod] of await schemasIn(file, options, disk, used)) {
      // An index file that exports a schema again does not make a second one.
      if (loaded.get(name)?.has(zod)) continue;
      // What was built from TypeScript often lies beside it.
      const isBuilt = (schema: Schema): boolean => schema.name === name && !isTypeScript(schema.file);
      const built = isTypeScript(file.path) && (schemas.find(isBuilt) ?? others.find(isBuilt));
      if (built) {
        const reason = `the schema "${name}" is taken from ${built.file}, and not from this file`;
        options.onSkippedFile?.(new SourceError(file.path, undefined, reason));
      } else {
        schemas.push(exportedSchema(name, file.path, zod));
        loaded.set(name, (loaded.get(name) ?? new Set<$ZodType>()).add(zod));
      }
    }
  }
  return { all: schemas, importedFiles: () => [...used] };
}

/** One export of a module, whatever else the module holds. With no `member`, it is the default export. */
export async function loadZodExport(
  file: SourceFile,
  member: string | undefined,
  disk: FileSnapshot,
): Promise<LoadedSchemas> {
  const used = new Set<string>();
  forgetEditedModules(disk);
  const [main, ...named] = await exportsOf(file, disk, used);
  const isMain = member === undefined || member === "default";
  const [name, exported] = (isMain ? main : named.find(([each]) => each === member)) ?? [member as string];
  refuseZod3(file, name, exported);
  if (isZod(exported))
    return { all: [exportedSchema(name, file.path, exported)], importedFiles: () => [...used] };
  const names = named.flatMap(([each, value]) => (isZod(value) ? each : []));
  const reason = isMain
    ? `its default export is not a zod schema; name an export, as in #${names[0] ?? "Name"}`
    : `it exports no zod schema named ${quote(name)}${suggestion(names, name)}`;
  throw new SourceError(file.path, undefined, reason);
}
