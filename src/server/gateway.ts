import { setTimeout as sleep } from "node:timers/promises";
import { type Logger, pino } from "pino";
import type { LocatedConfig } from "../config/parse.js";
import { openSchemas } from "../convert/payload.js";
import { HttpClient } from "../upstreams/http/client.js";
import { PolywireError, type SourceError } from "../value/errors.js";
import { serveAdminRoutes } from "./admin.js";
import { convertEndpoint } from "./convert-endpoint.js";
import { Listener } from "./listener.js";
import { shedUnderPressure } from "./overload.js";
import { buildRouteTable, type RouteSummary } from "./routing/table.js";

export interface Addresses {
  readonly url: string;
  readonly adminUrl: string;
}

export interface Gateway {
  readonly routes: readonly RouteSummary[];
  readonly schemaNames: readonly string[];
  listen(): Promise<Addresses>;
  /** Fails readiness, lets the requests in flight finish, and releases every socket. */
  close(): Promise<void>;
}

export interface GatewaySettings {
  /** Takes the place of the default, which writes to standard output at `log.level`. */
  readonly logger?: Logger;
}

/** Loads the schemas and builds the routes, without listening yet. */
export async function assembleGateway(
  located: LocatedConfig,
  { logger }: GatewaySettings = {},
): Promise<Gateway> {
  const { config } = located;
  const log = logger ?? pino({ level: config.log.level });
  const warnSkipped = (problem: SourceError): void => log.warn(`rule skipped: ${problem.message}`);
  const schemas = await openSchemas(config.schemas, {
    onSkippedRule: config.validation.unsupportedRules === "skip" ? warnSkipped : undefined,
    onSkippedFile: (notice) => log.warn(notice.message),
    assertFormats: config.validation.assertFormats,
  });
  const clients = new Map(
    Object.entries(config.upstreams).map(([name, settings]) => [name, new HttpClient(name, settings)]),
  );
  const { router, routes } = buildRouteTable(located, schemas, clients);

  let closing: Promise<void> | undefined;
  const edge = new Listener(config, log);
  const admin = new Listener(config, log.child({ listener: "admin" }));
  await shedUnderPressure(edge.app, config);
  const convert = convertEndpoint(schemas);
  for (const listener of [edge, admin]) {
    listener.serve("/convert", { POST: convert });
    listener.serve("/healthz", { GET: async (exchange) => exchange.sendJson(200, { status: "ok" }) });
    listener.serve("/readyz", {
      GET: async (exchange) => {
        if (closing) throw new PolywireError("not_ready", "The gateway is shutting down");
        return exchange.sendJson(200, { status: "ready" });
      },
    });
  }
  serveAdminRoutes(admin, schemas);
  edge.serveAnyMethod("/*", async (exchange) => {
    const { target, segments } = router.find(exchange.request.method, exchange.target.path);
    return target.handle(exchange, segments);
  });

  async function shutDown(delayMs: number): Promise<void> {
    // Load balancers need a moment to notice that readiness has failed.
    await sleep(delayMs);
    await edge.drain(config.shutdown.timeoutMs);
    await admin.drain(config.shutdown.timeoutMs);
    await Promise.all([...clients.values()].map((client) => client.close()));
  }

  return {
    routes: routes.map((route) => route.summary),
    schemaNames: schemas.all.map((schema) => schema.name),
    async listen() {
      try {
        return { adminUrl: await admin.listen(config.admin), url: await edge.listen(config.listen) };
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
