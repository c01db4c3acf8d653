import { readdirSync, readFileSync } from "node:fs";
import { join, posix } from "node:path";

/** File texts by their path from the top of the repository, with forward slashes. */
export type Sources = Readonly<Record<string, string>>;

export interface Import {
  readonly from: string;
  /** A path from the top of the repository, or the name of a package. */
  readonly to: string;
  readonly isPackage: boolean;
  /** The compiler erases it. */
  readonly typeOnly: boolean;
}

const STATEMENT = /^(?:import|export)\s+(type\s)?(?:[\w$\s{},*]*?\sfrom\s+)?"([^"]+)"/gm;
const LOADER = /(?<![.\w])(?:import(?:\.meta\.resolve)?|(?:require|createRequire\([^()]*\))(?:\.resolve)?)/;
/** A specifier that starts with a placeholder names a user's file. */
const CALL = new RegExp(`(typeof\\s+)?${LOADER.source}\\(\\s*["\`](?!\\$)([^"\`]+)["\`]\\s*[,)]`, "g");
const INSTALLED_FILE = /\bnode_modules\/((?:@[\w.-]+\/)?[\w.-]+)/g;
const COMMENT = /^\s*(?:\/\/.*|\/\*[\s\S]*?\*\/)/gm;

export function readSources(root: string, folder: string): Sources {
  return Object.fromEntries(
    readdirSync(join(root, folder), { withFileTypes: true }).flatMap((entry) => {
      const path = posix.join(folder, entry.name);
      if (entry.isDirectory())
        return entry.name === "node_modules" ? [] : Object.entries(readSources(root, path));
      return /\.[cm]?[jt]s$/.test(path) ? [[path, readFileSync(join(root, path), "utf8")]] : [];
    }),
  );
}

/** Static and dynamic imports. It counts on the formatter, which starts each statement on a line of its own. */
export function importsOf(sources: Sources): Import[] {
  return Object.entries(sources).flatMap(([from, text]) => {
    const code = text.replace(COMMENT, "");
    return [...code.matchAll(STATEMENT), ...code.matchAll(CALL)].map(([, type, specifier]) => {
      const isPackage = !specifier.startsWith(".");
      const to = isPackage ? packageOf(specifier) : fileOf(sources, from, specifier);
      return { from, to, isPackage, typeOnly: type !== undefined };
    });
  });
}

/** The packages whose files are read by path. */
export function packagesReadBy(sources: Sources): string[] {
  return Object.values(sources).flatMap((text) =>
    Array.from(text.matchAll(INSTALLED_FILE), ([, name]) => name),
  );
}

function packageOf(specifier: string): string {
  return specifier.split("/", specifier.startsWith("@") ? 2 : 1).join("/");
}

function fileOf(sources: Sources, from: string, specifier: string): string {
  const path = posix.join(posix.dirname(from), specifier);
  return path in sources ? path : path.replace(/\.js$/, ".ts");
}
