import { randomUUID } from "node:crypto";
import type { IncomingMessage } from "node:http";
import type { AddressInfo } from "node:net";
import Fastify, {
  type FastifyBaseLogger,
  type FastifyInstance,
  type FastifyReply,
  type FastifyRequest,
  LogController,
} from "fastify";
import { type Config, HTTP_METHODS } from "../config/schema.js";
import { PolywireError } from "../value/errors.js";
import { Exchange, type Handler } from "./http/exchange.js";
import { answerClientError } from "./http/problem.js";

const REQUEST_TIMEOUT_MS = 300_000;

/** A client's own id is kept if it is safe to repeat in headers and logs. */
function requestIdOf({ headers }: IncomingMessage): string {
  const given = headers["x-request-id"];
  return typeof given === "string" && /^[\w.:;=@/+|-]{1,200}$/.test(given) ? given : randomUUID();
}

function unusedCompiler(): never {
  throw new Error("Routes here declare no Fastify schemas");
}

/** A Fastify app that leaves bodies to its handlers and answers every error with a problem body. */
export class Listener {
  readonly app: FastifyInstance;

  constructor(
    private readonly config: Config,
    log: FastifyBaseLogger,
  ) {
    const fail = (error: unknown, request: FastifyRequest, reply: FastifyReply): void =>
      new Exchange(request, reply, config).fail(error);
    this.app = Fastify({
      loggerInstance: log,
      // Fastify's own request lines hold the query string, which may hold credentials.
      logController: new LogController({ disableRequestLogging: true }),
      // Most requests log nothing, and a child logger for each is costly.
      childLoggerFactory: (logger) => logger,
      // zod does the validating, and Fastify loads Ajv and its serializer unless it is given others.
      schemaController: {
        compilersFactory: { buildValidator: unusedCompiler, buildSerializer: unusedCompiler },
      },
      genReqId: requestIdOf,
      exposeHeadRoutes: false,
      return503OnClosing: false,
      requestTimeout: REQUEST_TIMEOUT_MS,
      clientErrorHandler: answerClientError,
      frameworkErrors: fail,
    });
    for (const method of HTTP_METHODS)
      this.app.addHttpMethod(method, { hasBody: false, overrideExisting: true });
    this.app.setErrorHandler(fail);
    this.app.setNotFoundHandler((request, reply) =>
      fail(new PolywireError("route_not_found", "No route matches this path"), request, reply),
    );
  }

  /** Serves a path by method; the other methods get 405. */
  serve(path: string, handlers: Readonly<Record<string, Handler>>): void {
    const byMethod: Record<string, Handler | undefined> = { HEAD: handlers.GET, ...handlers };
    const allow = Object.keys(byMethod)
      .filter((method) => byMethod[method])
      .sort()
      .join(", ");
    this.serveAnyMethod(path, async (exchange) => {
      const { method } = exchange.request;
      const handler = byMethod[method];
      if (handler) return handler(exchange);
      throw new PolywireError("method_not_allowed", `${path} takes ${allow}, not ${method}`, {
        headers: { allow },
      });
    });
  }

  serveAnyMethod(path: string, handler: Handler): void {
    this.app.all(path, (request, reply) => {
      const exchange = new Exchange(request, reply, this.config);
      handler(exchange).catch((error: unknown) => exchange.fail(error));
    });
  }

  /** Resolves to the URL, with the port that was given out where 0 was asked for. */
  async listen({ host, port }: { host: string; port: number }): Promise<string> {
    await this.app.listen({ host, port, listenTextResolver: (address) => `listening on ${address}` });
    const bound = this.app.server.address() as AddressInfo;
    return `http://${host.includes(":") ? `[${host}]` : host}:${bound.port}`;
  }

  /** Stops listening, and gives the requests in flight until the deadline. */
  async drain(timeoutMs: number): Promise<void> {
    const { server } = this.app;
    // Node closes only the connections that are idle at the moment of asking.
    const sweep = setInterval(() => server.closeIdleConnections(), 20);
    const deadline = setTimeout(() => server.closeAllConnections(), timeoutMs);
    await this.app.close();
    clearInterval(sweep);
    clearTimeout(deadline);
  }
}
