import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const SEEDS = fileURLToPath(new URL("seeds", import.meta.url));

export function seedsEndingIn(ending: string): string[] {
  const names = readdirSync(SEEDS, { recursive: true, encoding: "utf8" }).sort();
  return names.filter((name) => name.endsWith(ending)).map((name) => readFileSync(join(SEEDS, name), "utf8"));
}
