import { isDeepStrictEqual } from "node:util";
import type { Logger } from "pino";
import type { LocatedConfig } from "../../config/parse.js";
import type { Config } from "../../config/schema.js";
import { schemaNamesIn } from "../../config/schema-names.js";
import { kindOfUrl, urlsOf } from "../../config/upstream.js";
import { FileSnapshot } from "../../formats/source/file-snapshot.js";
import type { RegistrySource } from "../../registry/registry.js";
import { fileReferences } from "../../schemas/file-references.js";
import { loadSchemas } from "../../schemas/load.js";
import type { SchemaSet } from "../../schemas/schema-set.js";
import { shareable } from "../../threads/shared-schemas.js";
import { type PayloadEndpoints, payloadEndpoints } from "../payloads/endpoint.js";
import { subjectsOf } from "../proxy/route-schemas.js";
import { digestOfSchemaFiles } from "../routing/fingerprint.js";
import type { Route, RouteSummary } from "../routing/route.js";
import { createClients } from "./clients.js";
import { loadingWith } from "./compile-options.js";
import { buildRouteTable, type RouteSources, type RouteTable } from "./route-table.js";
import { stampAtLoad } from "./watch.js";

/** All that a request needs. It is replaced whole, so a request never sees half a change. */
export interface Snapshot extends RouteTable {
  readonly sources: RouteSources;
  readonly servePayload: PayloadEndpoints;
  /** The upstreams that have yet to describe themselves. */
  readonly waitingFor: readonly string[];
  readonly hasCache: boolean;
  /** How many requests are using its routes. */
  inFlight: number;
}

/** Reads what the config names. What an unchanged upstream has said of itself is kept from `earlier`. */
export async function loadSources(
  given: LocatedConfig,
  { state: catalog }: RegistrySource,
  log: Logger,
  earlier?: RouteSources,
): Promise<RouteSources> {
  const { config, files = new FileSnapshot() } = given;
  const located = { ...given, files };
  stampAtLoad(located);
  const { schemas: paths, validation } = config;
  const apis = config.routes.flatMap((route) => ("openapi" in route ? route.openapi : []));
  const references = fileReferences(schemaNamesIn(config.routes), located.file);
  const source = { paths, apis, references, validation, files: files.entries };
  const schemas = shareable(
    await loadingWith(config, log, (options) => loadSchemas(paths, options, files, apis, references)),
    source,
  );
  const clients = await createClients(located, earlier?.clients);
  const reflected = new Map<string, SchemaSet | undefined>();
  for (const [name, upstream] of Object.entries(config.upstreams)) {
    if (kindOfUrl(urlsOf(upstream)[0]) !== "grpc") continue;
    const isExposed = config.routes.some((route) => "service" in route && route.upstream === name);
    const lacksProtos =
      isExposed && schemas.services.every(({ kind, isBundled }) => isBundled || kind !== "protobuf");
    if (config.mock && lacksProtos)
      throw located.errorAt(
        ["upstreams", name],
        "a mock does not ask the service for its schemas, so give its .proto files with --schemas",
      );
    if (!config.mock && (upstream.reflection ?? lacksProtos))
      reflected.set(name, earlier?.reflected.get(name));
  }
  return { located, schemaFiles: digestOfSchemaFiles(located), schemas, catalog, clients, reflected };
}

/** Routes are built in one go, so the subjects that they name are compiled first, with pauses. */
async function prepareSubjects({ located, schemas }: RouteSources, registry: RegistrySource): Promise<void> {
  const subjects = located.config.routes.flatMap((route) =>
    "path" in route ? subjectsOf(route, schemas) : [],
  );
  await registry.remote?.follow(subjects);
  for (const { subject, version } of subjects) {
    const stored = registry.state
      .versions(subject)
      .findLast((each) => each.version === (version ?? each.version));
    // The route meets any fault again, and reports it.
    if (stored) await (await registry.checker()).prepare(stored).catch(() => {});
  }
}

export async function takeSnapshot(sources: RouteSources, registry: RegistrySource): Promise<Snapshot> {
  await prepareSubjects(sources, registry);
  const table = await buildRouteTable(sources);
  return {
    ...table,
    sources,
    servePayload: payloadEndpoints(table.loaded, registry),
    waitingFor: [...sources.reflected].flatMap(([name, set]) => (set ? [] : name)),
    hasCache: !sources.located.config.mock && sources.located.config.routes.some((route) => route.cache),
    inFlight: 0,
  };
}

/** Listeners, limits and the rest are in use as they were, so they keep their values. `ignored` are those that differ. */
export function mergeReloaded(earlier: Config, fresh: Config): { config: Config; ignored: string[] } {
  const { $schema, schemas, validation, upstreams, routes } = fresh;
  const config = { ...earlier, $schema, schemas, validation, upstreams, routes };
  const keys = Object.keys({ ...earlier, ...fresh }) as (keyof Config)[];
  return { config, ignored: keys.filter((key) => !isDeepStrictEqual(config[key], fresh[key])) };
}

/** A route that works now and would wait for a schema or have a flaw afterwards, as it does when a name is mistyped. */
export function findBrokenRoute(before: readonly Route[], after: readonly Route[]): RouteSummary | undefined {
  const keyOf = ({ summary }: Route): string => `${summary.method} ${summary.path}`;
  const isBroken = ({ summary }: Route): boolean => Boolean(summary.waiting ?? summary.flaw);
  const [known, broken] = [before, before.filter(isBroken)].map((routes) => new Set(routes.map(keyOf)));
  return after.find((route) => isBroken(route) && known.has(keyOf(route)) && !broken.has(keyOf(route)))
    ?.summary;
}
