import { setTimeout as sleep } from "node:timers/promises";
import type { Logger } from "pino";
import type { LocatedConfig } from "../config/parse.js";
import { compileOptions } from "../convert/payload.js";
import { loadSchemas } from "../schemas/load.js";
import type { CompileOptions } from "../schemas/schema.js";
import { mergeSchemaSets, type SchemaSet } from "../schemas/schema-set.js";
import type { GrpcClient } from "../upstreams/grpc/client.js";
import { messageOf, PolywireError, type SourceError } from "../value/errors.js";
import { type Client, createClients } from "./clients.js";
import { convertEndpoint } from "./convert-endpoint.js";
import type { Exchange, Handler } from "./http/exchange.js";
import { buildRouteTable, type RouteSources, type RouteTable } from "./routing/table.js";

/** All that a request needs. It is replaced whole, so a request never sees half a change. */
export interface Snapshot extends RouteTable {
  readonly sources: RouteSources;
  readonly schemas: SchemaSet;
  readonly convert: Handler;
  /** The upstreams that have yet to describe themselves. */
  readonly waitingFor: readonly string[];
}

const FIRST_RETRY_MS = 100;
const LAST_RETRY_MS = 1000;

async function takeSnapshot(located: LocatedConfig, sources: RouteSources): Promise<Snapshot> {
  const reflected = [...sources.reflected];
  const schemas = mergeSchemaSets([sources.schemas, ...reflected.flatMap(([, set]) => set ?? [])]);
  const waitingFor = reflected.flatMap(([name, set]) => (set ? [] : name));
  return {
    ...(await buildRouteTable(located, sources)),
    sources,
    schemas,
    convert: convertEndpoint(schemas),
    waitingFor,
  };
}

/** Holds the schemas and routes in force, and completes them as services describe themselves. */
export class Runtime {
  private readonly stopped = new AbortController();
  private changes: Promise<unknown> = Promise.resolve();

  private constructor(
    private readonly located: LocatedConfig,
    private readonly options: CompileOptions,
    private readonly log: Logger,
    public current: Snapshot,
  ) {}

  static async load(located: LocatedConfig, log: Logger): Promise<Runtime> {
    const { config } = located;
    const warnSkipped = (problem: SourceError): void => log.warn(`rule skipped: ${problem.message}`);
    const options = compileOptions({
      onSkippedRule: config.validation.unsupportedRules === "skip" ? warnSkipped : undefined,
      onSkippedFile: (notice) => log.warn(notice.message),
      assertFormats: config.validation.assertFormats,
    });
    const schemas = await loadSchemas(config.schemas, options);
    const reflecting = Object.entries(config.upstreams).filter(
      ([name, { reflection }]) =>
        reflection ??
        (schemas.services.length === 0 &&
          config.routes.some((route) => "service" in route && route.upstream === name)),
    );
    const reflected = new Map(reflecting.map(([name]) => [name, undefined]));
    const snapshot = await takeSnapshot(located, {
      schemas,
      clients: await createClients(located),
      reflected,
    });
    return new Runtime(located, options, log, snapshot);
  }

  readonly dispatch: Handler = (exchange: Exchange) => {
    const { router, refuse } = this.current;
    try {
      const { target, segments } = router.find(exchange.request.method, exchange.target.path);
      return target.handle(exchange, segments);
    } catch (error) {
      // The route may be one of those still to come.
      const refusal = this.unreadiness() ?? error;
      return refuse ? refuse(refusal)(exchange) : Promise.reject(refusal);
    }
  };

  unreadiness(): PolywireError | undefined {
    const { waitingFor } = this.current;
    if (waitingFor.length === 0) return undefined;
    const detail = `Waiting for the schemas of ${waitingFor.join(", ")} by server reflection; the log has the cause`;
    return new PolywireError("not_ready", detail, { headers: { "retry-after": "1" } });
  }

  /** Asks each service once, and rejects if one fails. */
  async discover(): Promise<void> {
    await Promise.all(this.current.waitingFor.map((name) => this.reflect(name)));
  }

  /** Asks each service until it answers. Resolves once each has been asked. */
  async keepDiscovering(): Promise<void> {
    await Promise.all(
      this.current.waitingFor.map((name) => new Promise<void>((asked) => this.retry(name, asked))),
    );
  }

  async close(): Promise<void> {
    this.stopped.abort();
    await Promise.all([...this.current.sources.clients.values()].map((client: Client) => client.close()));
  }

  private async retry(name: string, onAttempt: () => void): Promise<void> {
    const { signal } = this.stopped;
    let lastCause: string | undefined;
    for (let delayMs = FIRST_RETRY_MS; !signal.aborted; delayMs = Math.min(delayMs * 2, LAST_RETRY_MS)) {
      const cause = await this.reflect(name).then(() => undefined, messageOf);
      onAttempt();
      if (cause === undefined) return this.log.info({ upstream: name }, "schemas loaded by reflection");
      if (cause !== lastCause && !signal.aborted)
        this.log.warn({ upstream: name }, `reflection failed, retrying: ${cause}`);
      lastCause = cause;
      await sleep(delayMs, undefined, { signal }).catch(() => {});
    }
  }

  private async reflect(name: string): Promise<void> {
    const { reflectSchemas } = await import("./grpc/reflected.js");
    const client = this.current.sources.clients.get(name) as GrpcClient;
    const set = await reflectSchemas(client, this.located.config.upstreams[name].timeoutMs, this.options);
    await this.change((sources) => ({ ...sources, reflected: new Map(sources.reflected).set(name, set) }));
  }

  /** One change at a time, so that none is built on a snapshot that another has replaced. */
  private change(update: (sources: RouteSources) => RouteSources): Promise<void> {
    const done = this.changes.then(async () => {
      this.current = await takeSnapshot(this.located, update(this.current.sources));
    });
    this.changes = done.catch(() => {});
    return done;
  }
}
