/** Finds the project's own files behind a module. Node reads some of them unseen, and jiti reads a file only once. */
import { createRequire } from "node:module";
import { isAbsolute, join } from "node:path";
import type { FileSnapshot } from "../../formats/source/file-snapshot.js";
import { foldersAbove, isFile, readSourceText } from "../../formats/source/files.js";

export interface OwnFile {
  readonly path: string;
  /** It runs whenever the module does, unlike a tsconfig or what `import()` names. */
  readonly isStatic: boolean;
}

export type Resolver = (name: string) => string | undefined;

const IMPORT = /(\bfrom|\bimport(?:\s*\()?|\brequire\s*\()\s*["']([^"'\n]+)["']/g;
const NEVER_RUN = /^[ \t]*(?:\/\/.*|\/?\*.*|(?:import|export) type\s(?:\{[^{}]*\}|[\w* ]+)\s*from\s*\S+)/gm;

export function textIfReadable(path: string, disk?: FileSnapshot): string | undefined {
  try {
    return readSourceText(path, disk);
  } catch {
    return undefined;
  }
}

function attempt(resolve: Resolver, name: string): string | undefined {
  try {
    return resolve(name);
  } catch {
    return undefined;
  }
}

export function tsconfigOf(file: string): string | undefined {
  return foldersAbove(file)
    .map((folder) => join(folder, "tsconfig.json"))
    .find(isFile);
}

/** Each file comes after those that it imports, and its text is kept in `disk`. `resolverFor` knows aliases. */
export function ownFilesOf(
  module: string,
  disk: FileSnapshot,
  resolverFor: (file: string) => Resolver,
): OwnFile[] {
  const files: OwnFile[] = [];
  const seen = new Set<string>();

  function importsOf(file: string, text: string): OwnFile[] {
    const found: OwnFile[] = [];
    let ofAliases: Resolver | undefined;
    for (const [, how, name] of text.replace(NEVER_RUN, "").matchAll(IMPORT)) {
      if (/^(?:zod(?:\/|$)|node:)/.test(name)) continue;
      let path = attempt(createRequire(file).resolve, name);
      if (path === undefined) {
        ofAliases ??= resolverFor(file);
        path = attempt(ofAliases, name);
        const tsconfig = name.startsWith(".") ? undefined : tsconfigOf(file);
        if (tsconfig) found.push({ path: tsconfig, isStatic: false });
      }
      if (path && isAbsolute(path) && !/[\\/]node_modules[\\/]/.test(path))
        found.push({ path, isStatic: !/^import\s*\(/.test(how) });
    }
    return found;
  }

  function visit({ path, isStatic }: OwnFile): void {
    if (seen.has(path)) return;
    seen.add(path);
    const text = textIfReadable(path, disk) ?? "";
    const imports = disk.remember("imports", path, () => importsOf(path, text));
    for (const each of imports) visit({ ...each, isStatic: isStatic && each.isStatic });
    files.push({ path, isStatic });
  }

  visit({ path: module, isStatic: true });
  return files;
}
