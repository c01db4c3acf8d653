import { isBuiltin } from "node:module";
import type { Import } from "./imports.js";

/** A file may import from its own layer and from those before it. */
const LAYERS = [
  "util",
  "errors",
  "bytes",
  "value",
  "formats",
  "schemas",
  "convert",
  "registry",
  "upstreams",
  "config",
  "server",
  "cli",
];

function layerOf(path: string): number {
  return LAYERS.indexOf(path === "src/index.ts" ? "cli" : (/^src\/([^/]+)\//.exec(path)?.[1] ?? ""));
}

export function filesOutsideLayers(paths: readonly string[]): string[] {
  return paths.filter((path) => layerOf(path) < 0);
}

export function importsAgainstLayers(imports: readonly Import[]): string[] {
  return imports
    .filter(({ isPackage, to }) => !isPackage && to !== "package.json")
    .filter(({ from, to }) => layerOf(to) < 0 || layerOf(to) > layerOf(from))
    .map(spell);
}

export function fastifyOutsideServer(imports: readonly Import[]): string[] {
  return imports
    .filter(
      ({ from, to, isPackage }) => isPackage && /^@?fastify\b/.test(to) && !from.startsWith("src/server/"),
    )
    .map(spell);
}

/** Cycles among the imports that run. Types may refer to each other. */
export function importCycles(imports: readonly Import[]): string[] {
  const edges = new Map<string, string[]>();
  for (const { from, to, isPackage, typeOnly } of imports) {
    if (!isPackage && !typeOnly) edges.set(from, [...(edges.get(from) ?? []), to]);
  }
  const cycles: string[] = [];
  const finished = new Set<string>();
  const visit = (file: string, trail: readonly string[]): void => {
    if (trail.includes(file)) cycles.push([...trail.slice(trail.indexOf(file)), file].join(" -> "));
    else if (!finished.has(file)) {
      for (const next of edges.get(file) ?? []) visit(next, [...trail, file]);
      finished.add(file);
    }
  };
  for (const file of edges.keys()) visit(file, []);
  return cycles;
}

export function unreachableFiles(
  paths: readonly string[],
  imports: readonly Import[],
  entries: readonly string[],
): string[] {
  const reached = new Set(entries);
  for (const file of reached) for (const { from, to } of imports) if (from === file) reached.add(to);
  return paths.filter((path) => !reached.has(path));
}

export function unusedPackages(declared: readonly string[], imports: readonly Import[]): string[] {
  return declared.filter((name) => !imports.some(({ to, isPackage }) => isPackage && to === name));
}

export function undeclaredPackages(declared: readonly string[], imports: readonly Import[]): string[] {
  return imports
    .filter(({ to, isPackage }) => isPackage && !isBuiltin(to) && !declared.includes(to))
    .map(spell);
}

function spell({ from, to }: Import): string {
  return `${from} -> ${to}`;
}
