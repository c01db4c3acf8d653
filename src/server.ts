import type { AddressInfo } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import type { Logger } from "pino";
import { serveAdminRoutes } from "./admin/index.js";
import type { EvictionChannel } from "./cache/memory-store.js";
import { openStores } from "./cache/open.js";
import type { LocatedConfig } from "./config/parse.js";
import { hasPublicConvert } from "./config/schema.js";
import { PolywireError } from "./errors/index.js";
import { withoutSuggestion } from "./errors/suggest.js";
import type { RouteSummary } from "./gateway/routing/route.js";
import { isHealthCall } from "./gateway/runtime/health-call.js";
import { Runtime } from "./gateway/runtime/runtime.js";
import { applyEdgePolicies } from "./http/cors-and-rate-limit.js";
import type { Exchange } from "./http/exchange.js";
import { byMethod, Listener } from "./http/listener.js";
import { shedUnderPressure } from "./http/overload.js";
import { reloadFamilies, storeFamilies, threadFamilies } from "./telemetry/gateway-metrics.js";
import { type MetricsScope, Telemetry } from "./telemetry/telemetry.js";
import { threadSettings } from "./threads/settings.js";
import { Threads } from "./threads/threads.js";

/** A service that is up describes itself within this, and the gateway is then ready as it starts to listen. */
const DISCOVERY_GRACE_MS = 500;

const ADMIN_DRAIN_MS = 1000;

export interface Addresses {
  readonly url: string;
  readonly adminUrl: string;
}

export interface Gateway {
  readonly routes: readonly RouteSummary[];
  readonly schemaNames: readonly string[];
  /** Those of the routes' OpenAPI documents, each with its file and line. */
  readonly flaws: readonly string[];
  /** Asks each reflecting service once, and rejects if one fails. `listen` keeps asking by itself. */
  discover(): Promise<void>;
  /** Reads the config file and the schemas again. After a fault, which it logs, it resolves to false. */
  reload(): Promise<boolean>;
  /** The OpenAPI description of the routes in force, as JSON text. */
  openApi(): Promise<string>;
  listen(): Promise<Addresses>;
  /** Fails readiness, lets the requests in flight finish, and releases every socket. */
  close(): Promise<void>;
}

export interface GatewaySettings {
  /** Takes the place of the default, which writes to standard output at `log.level`. */
  readonly logger?: Logger;
}

/** What a worker process shares with its primary. */
interface ClusterHooks {
  readonly metricsScope: MetricsScope;
  readonly evictions: EvictionChannel;
  /** Is called with each config that comes into force. */
  onLoaded(located: LocatedConfig): void;
}

/** Loads the schemas and builds the routes, without listening yet. */
export async function assembleGateway(
  located: LocatedConfig,
  { logger }: GatewaySettings = {},
  cluster?: ClusterHooks,
): Promise<Gateway> {
  const { config } = located;
  const observer = await Telemetry.open(config, logger, cluster?.metricsScope);
  const { log } = observer;
  const stores = await openStores(located, log, cluster?.evictions);
  const runtime = await Runtime.load(located, log, stores.cache, cluster?.onLoaded);
  const threads = new Threads(threadSettings(config), runtime.registry.state);
  let edge: Listener;
  let admin: Listener;
  try {
    edge = new Listener(located, "listen", observer.edge, threads);
    admin = new Listener(located, "admin", observer.admin, threads);
  } catch (error) {
    await runtime.close();
    throw error;
  }
  observer.include(() => [...threadFamilies(threads), ...reloadFamilies(runtime), ...storeFamilies(stores)]);

  let closing: Promise<void> | undefined;
  function notReadyError(): PolywireError | undefined {
    if (closing) return new PolywireError("not_ready", "The gateway is shutting down");
    const { failing } = runtime.health;
    if (failing.size === 0) return runtime.notReadyError();
    const detail = `No address of ${[...failing].join(", ")} passes its health check; the log has the cause`;
    return new PolywireError("not_ready", detail, { headers: { "retry-after": "1" } });
  }

  await applyEdgePolicies(edge.app, config, stores.redis, ({ raw }) => isHealthCall(raw, runtime.current));
  await shedUnderPressure(edge.app, config);
  for (const listener of [edge, admin]) {
    listener.serve("/healthz", { GET: async (exchange) => exchange.sendJson(200, { status: "ok" }) });
    listener.serve("/readyz", {
      GET: async (exchange) => {
        const notReady = notReadyError();
        if (notReady) throw notReady;
        return exchange.sendJson(200, { status: "ready" });
      },
    });
  }
  const convert = runtime.payloadHandler("convert");
  admin.serve("/convert", { POST: convert });
  serveAdminRoutes(admin, runtime, observer.scrape);
  admin.serve("/call", {
    POST: async (exchange) => (await import("./admin/playground/call.js")).callRoute(exchange, edge),
  });
  admin.serve("/openapi.json", {
    GET: async (exchange) =>
      exchange.send(200, { "content-type": "application/json" }, Buffer.from(await openApi())),
  });
  const publicConvert = byMethod("/convert", {
    async POST(exchange) {
      const refusal = runtime.admit && (await runtime.admit(exchange, {}));
      if (refusal) throw refusal;
      return convert(exchange).catch(withoutSuggestion);
    },
  });
  // A reload that adds the first route takes the endpoint away.
  const isForConvert = ({ target }: Exchange): boolean =>
    target.path === "/convert" && hasPublicConvert(runtime.current.sources.located.config);
  const answerHealth = async (exchange: Exchange): Promise<void> =>
    (await import("./gateway/grpc/protocols/health.js")).serveHealth(
      exchange,
      () => runtime.current,
      () => !notReadyError(),
    );
  edge.serveOtherPaths((exchange) => {
    if (isHealthCall(exchange.incoming, runtime.current)) return answerHealth(exchange);
    return (isForConvert(exchange) ? publicConvert : runtime.dispatch)(exchange);
  });
  edge.refuseBadPath = runtime.refuseBadPath;
  edge.refuseEarly = (exchange, error) => {
    if (isForConvert(exchange)) exchange.record.route = "/convert";
    return runtime.refuseEarly(exchange, error);
  };

  async function openApi(): Promise<string> {
    const { openApiOf } = await import("./admin/openapi/index.js");
    return openApiOf(runtime.current, threads, (edge.app.server.address() as AddressInfo | null)?.port);
  }

  async function shutDown(delayMs: number): Promise<void> {
    edge.isDraining = true;
    // Load balancers need a moment to notice that readiness has failed.
    await sleep(delayMs);
    await edge.drain(config.shutdown.timeoutMs, () => runtime.closeClients());
    await admin.drain(ADMIN_DRAIN_MS);
    stores.redis?.close();
    await Promise.all([threads.close(), runtime.close(), observer.close()]);
  }

  return {
    get routes() {
      return runtime.current.summaries;
    },
    get flaws() {
      return runtime.current.flaws ?? [];
    },
    get schemaNames() {
      return runtime.current.schemas.all.map((schema) => schema.name);
    },
    discover: () => runtime.discover(),
    reload: () => runtime.reload(),
    openApi,
    async listen() {
      const started = Promise.all([runtime.follow(), runtime.health.start(runtime.current.sources)]);
      await Promise.race([started, sleep(DISCOVERY_GRACE_MS, undefined, { ref: false })]);
      await stores.redis?.connect();
      observer.start();
      try {
        return { adminUrl: await admin.listen(), url: await edge.listen() };
      } catch (error) {
        closing ??= shutDown(0);
        await closing;
        throw error;
      }
    },
    close() {
      closing ??= shutDown(edge.app.server.listening ? config.shutdown.delayMs : 0);
      return closing;
    },
  };
}
