import { isBuiltin } from "node:module";
import { LANGUAGES } from "../../src/schemas/table.js";
import type { Import } from "./imports.js";

/** A file may import from its own layer and from those before it. */
const LAYERS = [
  ...["util", "errors", "bytes", "value", "formats", "schemas", "convert", "registry", "upstreams", "config"],
  ...[
    "cache",
    "threads",
    "telemetry",
    "http",
    "pipeline",
    "gateway",
    "learning",
    "admin",
    "diff",
    "plugin",
    "worker",
    "server.ts",
    "cli",
    "index.ts",
  ],
];

/** Besides its own folder and the table, what may import from each schema language, and why. */
const LANGUAGE_USERS: Readonly<Record<string, RegExp>> = {
  // gRPC, and the wire format's direct lane, listing and comparison.
  protobuf: /^src\/(?:gateway\/grpc|upstreams\/grpc|threads|convert|diff)\//,
  // Routes to Thrift services.
  thrift: /^src\/gateway\/thrift\//,
  // A plugin route may be given a zod schema itself, and `diff` looks for the code in one.
  zod: /^src\/(?:plugin|diff)\//,
  // JSON Schema describes zod schemas, and is the language of OpenAPI.
  "json-schema": /^src\/(?:schemas\/(?:zod|openapi)|gateway\/describe)\//,
};

function layerOf(path: string): number {
  return LAYERS.indexOf(/^src\/([^/]+)/.exec(path)?.[1] ?? "");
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

export function fastifyOutsideHttp(imports: readonly Import[]): string[] {
  return imports
    .filter(
      ({ from, to, isPackage }) =>
        isPackage && /^@?fastify\b/.test(to) && !/^src\/(?:http|plugin)\//.test(from),
    )
    .map(spell);
}

export function languagesOutOfPlace(imports: readonly Import[]): string[] {
  return imports
    .filter(({ from, to }) => {
      const language = LANGUAGES.find(({ kind }) => to.startsWith(`src/schemas/${kind}/`))?.kind;
      if (!language || from.startsWith(`src/schemas/${language}/`)) return false;
      return from !== "src/schemas/table.ts" && !LANGUAGE_USERS[language]?.test(from);
    })
    .map(spell);
}

/** Cycles among the imports that run. Types may refer to each other. */
export function importCycles(imports: readonly Import[]): string[] {
  return cyclesAmong(imports.filter(({ isPackage, typeOnly }) => !isPackage && !typeOnly));
}

/** Cycles between a folder and the files and folders beside it, at any depth. Types count here. */
export function folderCycles(imports: readonly Import[]): string[] {
  const betweenSiblings = imports
    .filter(({ isPackage }) => !isPackage)
    .map((each) => {
      const [from, to] = [each.from.split("/"), each.to.split("/")];
      const depth = from.findIndex((name, at) => name !== to[at]) + 1;
      return { from: from.slice(0, depth).join("/"), to: to.slice(0, depth).join("/") };
    });
  const hasFolder = (cycle: string): boolean => cycle.split(" -> ").some((path) => !/\.[jt]s$/.test(path));
  return [...new Set(cyclesAmong(betweenSiblings).filter(hasFolder))];
}

function cyclesAmong(imports: readonly Pick<Import, "from" | "to">[]): string[] {
  const edges = new Map<string, string[]>();
  for (const { from, to } of imports) edges.set(from, [...(edges.get(from) ?? []), to]);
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
