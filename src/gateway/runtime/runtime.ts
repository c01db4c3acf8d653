import type { Logger } from "pino";
import type { CacheStore } from "../../cache/store.js";
import type { LocatedConfig } from "../../config/parse.js";
import { messageOf, PolywireError } from "../../errors/index.js";
import type { Exchange, Handler } from "../../http/exchange.js";
import type { RegistrySource } from "../../registry/registry.js";
import type { GrpcClient } from "../../upstreams/grpc/client.js";
import type { Admit } from "../auth/admit.js";
import type { OperationName } from "../payloads/operations.js";
import type { Client } from "./clients.js";
import { loadingWith } from "./compile-options.js";
import { Discovery } from "./discovery.js";
import { HealthChecks } from "./health-checks.js";
import { errorBodyFor, matchRoute, refuseEntry, refuseUnmatched } from "./match.js";
import { openRegistry } from "./open-registry.js";
import { ownPathsOf, type RouteSources } from "./route-table.js";
import { findBrokenRoute, loadSources, mergeReloaded, type Snapshot, takeSnapshot } from "./snapshot.js";
import { watchSources } from "./watch.js";

/** Holds the schemas and routes in force, and replaces them as files, services and the registry change. */
export class Runtime {
  readonly reloads = { succeeded: 0, failed: 0 };
  readonly health: HealthChecks;
  private changes: Promise<unknown> = Promise.resolve();
  /** Replaced, but still serving the requests that began with them. */
  private readonly retiring = new Set<Snapshot>();
  private readonly clients = new Set<Client>();
  private readonly discovery: Discovery;
  private stopWatching?: () => void;
  /** A reload that was refused only because a schema was missing, which the registry may yet get. */
  private postponed?: RouteSources;

  private constructor(
    readonly registry: RegistrySource,
    private readonly log: Logger,
    readonly cache: CacheStore,
    private readonly onLoaded: ((located: LocatedConfig) => void) | undefined,
    readonly admit: Admit | undefined,
    public current: Snapshot,
  ) {
    this.discovery = new Discovery((name) => this.reflect(name), log);
    this.health = new HealthChecks(log);
    registry.onChange(() => this.followRegistry());
    this.install(current);
  }

  static async load(
    located: LocatedConfig,
    log: Logger,
    cache: CacheStore,
    onLoaded?: Runtime["onLoaded"],
  ): Promise<Runtime> {
    const { auth } = located.config;
    const admit = auth && (await (await import("../auth/admit.js")).openAdmission(auth.jwt, located, log));
    const registry = await openRegistry(located, log);
    try {
      return new Runtime(
        registry,
        log,
        cache,
        onLoaded,
        admit,
        await takeSnapshot(await loadSources(located, registry, log), registry),
      );
    } catch (error) {
      await registry.close();
      throw error;
    }
  }

  readonly dispatch: Handler = this.retryingAfterRefresh(async (exchange) => {
    const snapshot = this.current;
    let match: ReturnType<typeof matchRoute>;
    try {
      match = matchRoute(snapshot, exchange);
    } catch (error) {
      // Which paths exist is not told to a client with no token.
      const refusal = this.admit && !this.notReadyError() && (await this.admit(exchange, {}));
      if (refusal) return refuseEntry(snapshot, exchange, refusal);
      // The route may belong to a service whose reflection has not answered yet.
      return refuseUnmatched(snapshot, exchange, this.notReadyError() ?? error);
    }
    exchange.record.routedTo(match.target.summary);
    exchange.errorBody = match.target.errorBody;
    if (snapshot.hasCache) exchange.cache = this.cache;
    snapshot.inFlight++;
    try {
      const refusal = this.admit && (await this.admit(exchange, snapshot.access.of(match.target)));
      if (refusal) await refuseEntry(snapshot, exchange, refusal, match.target);
      else await match.target.handle(exchange, match.segments);
    } finally {
      if (--snapshot.inFlight === 0 && snapshot !== this.current) this.releaseUnused();
    }
  });

  /** For a path with a bad escape, which Fastify refuses before `dispatch` sees it. */
  readonly refuseBadPath =
    (error: unknown): Handler =>
    (exchange) =>
      refuseUnmatched(this.current, exchange, error);

  /** For a request that is shed or rate limited. Returns whether its client's protocol has a form for that. */
  readonly refuseEarly = (exchange: Exchange, error: unknown): boolean => {
    const snapshot = this.current;
    if (snapshot.rpc?.refuse(exchange, error)) return true;
    if (!ownPathsOf(snapshot.sources.located.config).includes(exchange.target.path))
      exchange.errorBody = errorBodyFor(snapshot, exchange);
    return false;
  };

  payloadHandler(name: OperationName): Handler {
    return this.retryingAfterRefresh((exchange) => this.current.servePayload(name, exchange));
  }

  notReadyError(): PolywireError | undefined {
    const { waitingFor } = this.current;
    if (waitingFor.length === 0) return undefined;
    const detail = `Waiting for the schemas of ${waitingFor.join(", ")} by server reflection; the log has the cause`;
    return new PolywireError("not_ready", detail, { headers: { "retry-after": "1" } });
  }

  /** Asks each service once, and rejects if one fails. */
  async discover(): Promise<void> {
    await Promise.all(this.current.waitingFor.map((name) => this.reflect(name)));
  }

  /** Starts to follow changes. Resolves once each service has been asked to describe itself. */
  follow(): Promise<void> {
    const { sources, waitingFor } = this.current;
    if (sources.located.config.watch) {
      this.stopWatching = watchSources(
        () => this.current.sources,
        () => this.reload(),
      );
    }
    return this.discovery.start(waitingFor);
  }

  /** Reads the config and the schemas again. On any fault it logs, keeps what it has, and resolves to false. */
  async reload(): Promise<boolean> {
    let needRestart: string[] = [];
    try {
      await this.change(async (earlier) => {
        this.postponed = undefined;
        const fresh = (await earlier.located.reread?.()) ?? earlier.located;
        const { config, ignored } = mergeReloaded(earlier.located.config, fresh.config);
        needRestart = ignored;
        return loadSources({ ...fresh, config, files: undefined }, this.registry, this.log, earlier);
      });
    } catch (error) {
      this.reloads.failed++;
      this.log.error(`reload failed, so the last good schemas and routes stay: ${messageOf(error)}`);
      return false;
    }
    this.reloads.succeeded++;
    if (needRestart.length === 0) this.log.info("schemas and routes reloaded");
    else
      this.log.warn(
        `a change to ${needRestart.join(", ")} needs a restart; only schemas and routes were read again`,
      );
    void this.discovery.start([...this.current.sources.reflected.keys()]);
    return true;
  }

  async close(): Promise<void> {
    this.stopWatching?.();
    this.discovery.stop();
    this.health.stop();
    await Promise.all([this.registry.close(), this.closeClients()]);
  }

  /** Fails every call in flight. */
  async closeClients(): Promise<void> {
    const clients = [...this.clients];
    this.clients.clear();
    await Promise.all(clients.map((client) => client.close()));
  }

  /** Tries a request again if the schema that it lacked has just been registered. */
  retryingAfterRefresh(handler: Handler): Handler {
    return (exchange: Exchange) => {
      const snapshot = this.current;
      return handler(exchange).catch(async (error: unknown) => {
        const isMissing =
          error instanceof PolywireError && (error.code === "schema_not_found" || error.code === "not_ready");
        if (!isMissing || exchange.incoming.readableDidRead) throw error;
        // Another process may have registered it a moment ago.
        await this.registry.refresh();
        if (this.current === snapshot) throw error;
        return handler(exchange);
      });
    };
  }

  private async reflect(name: string): Promise<void> {
    const { reflectSchemas } = await import("../grpc/reflected.js");
    const { clients, reflected, located } = this.current.sources;
    if (!reflected.has(name)) return;
    const { config } = located;
    const set = await loadingWith(config, this.log, (options) =>
      reflectSchemas(
        clients.get(name) as GrpcClient,
        config.upstreams[name].timeoutMs,
        options,
        config.validation,
      ),
    );
    await this.change(async (sources) =>
      sources.reflected.has(name)
        ? { ...sources, reflected: new Map(sources.reflected).set(name, set) }
        : sources,
    );
    this.log.info({ upstream: name }, "schemas loaded by reflection");
  }

  /** One change at a time, so that none is built on a snapshot that another has replaced. */
  private change(update: (sources: RouteSources) => Promise<RouteSources>): Promise<void> {
    const done = this.changes.then(async () =>
      this.install(await takeSnapshot(await update(this.current.sources), this.registry)),
    );
    this.changes = done.catch(() => {});
    return done;
  }

  private async followRegistry(): Promise<void> {
    await this.change(async (sources) => sources);
    if (!this.postponed) return;
    await this.change(async (sources) => this.postponed ?? sources).catch(() => {});
    if (this.postponed) return;
    this.log.info("schemas and routes reloaded, now that the registry has what they name");
    void this.discovery.start(this.current.waitingFor);
  }

  private install(snapshot: Snapshot): void {
    const { sources, routes } = snapshot;
    const isReload = sources.located !== this.current.sources.located;
    const broken = isReload ? findBrokenRoute(this.current.routes, routes) : undefined;
    if (isReload) this.postponed = broken && sources;
    if (broken)
      throw new Error(
        `${broken.path} would answer ${broken.flaw ? 501 : 503}: ${broken.flaw ?? broken.waiting}`,
      );
    if (isReload || this.current === snapshot) this.onLoaded?.(sources.located);
    const known = this.current === snapshot ? [] : this.current.routes.map(({ summary }) => summary.waiting);
    for (const { summary } of snapshot.routes) {
      if (summary.waiting && !known.includes(summary.waiting))
        this.log.warn(`${summary.path} answers 503: ${summary.waiting}`);
    }
    const warned = new Set(this.current === snapshot ? [] : this.current.warnings);
    for (const warning of new Set(snapshot.warnings)) if (!warned.has(warning)) this.log.warn(warning);
    this.retiring.add(this.current);
    this.current = snapshot;
    void this.health.follow(sources);
    for (const client of snapshot.sources.clients.values()) this.clients.add(client);
    this.releaseUnused();
  }

  private releaseUnused(): void {
    for (const snapshot of this.retiring) if (snapshot.inFlight === 0) this.retiring.delete(snapshot);
    const used = [this.current, ...this.retiring].flatMap(({ sources }) => [...sources.clients.values()]);
    for (const client of this.clients) {
      if (!used.includes(client) && this.clients.delete(client)) void client.close();
    }
  }
}
