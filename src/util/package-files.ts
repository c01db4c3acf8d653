import { existsSync, readFileSync } from "node:fs";
import { once } from "./memoize.js";

/** Two levels up, both from the source and from the build. */
const ROOT = import.meta.url && new URL("../../", import.meta.url);

const readManifest = once((): { name?: string; version: string } | undefined => {
  const manifest = ROOT && new URL("package.json", ROOT);
  return manifest && existsSync(manifest) ? JSON.parse(readFileSync(manifest, "utf8")) : undefined;
});

/** Throws if a bundler has moved this code away from the package's own files. */
export function requireOwnFiles(): void {
  if (readManifest()?.name === "polywire") return;
  throw new Error(
    "Polywire cannot find its own files, because it has been bundled. Mark it as external (--external:polywire)",
  );
}

export function packageFile(path: string): URL {
  requireOwnFiles();
  return new URL(path, ROOT);
}

export function packageVersion(): string {
  requireOwnFiles();
  return readManifest()?.version as string;
}
