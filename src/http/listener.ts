import { randomUUID } from "node:crypto";
import { once } from "node:events";
import type { IncomingMessage, ServerResponse } from "node:http";
import type { AddressInfo, Socket } from "node:net";
import Fastify, {
  type FastifyBaseLogger,
  type FastifyInstance,
  type FastifyReply,
  type FastifyRequest,
  LogController,
} from "fastify";
import type { LocatedConfig } from "../config/parse.js";
import { type Config, HTTP_METHODS } from "../config/schema.js";
import { PolywireError } from "../errors/index.js";
import { type RecordedRequest, recordOf } from "../telemetry/record.js";
import type { RequestObserver } from "../telemetry/request-observer.js";
import type { Threads } from "../threads/threads.js";
import { turnFor } from "../util/loop-turns.js";
import { createHttpServer } from "./create-server.js";
import { Exchange, type Handler, type ListenerState } from "./exchange.js";
import { Http2Connections } from "./http2/connections.js";
import { Http2Response } from "./http2/messages.js";
import { OpenRequests } from "./open-requests.js";
import { answerClientError } from "./problem.js";
import { listenOnSocket } from "./unix-socket.js";

/** Once draining starts, a connection has this long to send its first byte. */
const SILENCE_GRACE_MS = 1000;
/** Past the deadline, streams have this long to tell their clients that they failed. */
const FINAL_ERROR_MS = 250;
const OTHER_PATHS = "/*";
const PROBES = ["/healthz", "/readyz"];

/** A client's own id is kept if it is safe to repeat in headers and logs. */
function assignRequestId(incoming: IncomingMessage): string {
  const given = incoming.headers["x-request-id"];
  const id = typeof given === "string" && /^[\w.:;=@/+|-]{1,200}$/.test(given) ? given : randomUUID();
  recordOf(incoming).id = id;
  return id;
}

const TWO_HOSTS = new PolywireError("bad_request", "The request has more than one Host header");

/** Node keeps the first, and a proxy in front may have gone by the other (RFC 9112, section 3.2). */
function hasTwoHosts({ rawHeaders }: IncomingMessage): boolean {
  let hosts = 0;
  for (let at = 0; at < rawHeaders.length; at += 2) {
    if (rawHeaders[at].length === 4 && rawHeaders[at].toLowerCase() === "host") hosts++;
  }
  return hosts > 1;
}

function unusedCompiler(): never {
  throw new Error("Routes here declare no Fastify schemas");
}

/** The methods that have no handler get 405. */
export function byMethod(path: string, given: Readonly<Record<string, Handler>>): Handler {
  const handlers: Record<string, Handler | undefined> = { HEAD: given.GET, ...given };
  const allow = Object.keys(handlers)
    .filter((method) => handlers[method])
    .sort()
    .join(", ");
  return async (exchange) => {
    const { method } = exchange.request;
    const handler = handlers[method];
    exchange.record.route = path;
    if (handler) return handler(exchange);
    throw new PolywireError("method_not_allowed", `${path} takes ${allow}, not ${method}`, {
      headers: { allow },
    });
  };
}

/** A Fastify app that leaves bodies to its handlers and answers every error with a problem body. */
export class Listener implements ListenerState {
  readonly app: FastifyInstance;
  readonly config: Config;
  isDraining = false;
  /** Takes a request from any server, as if it had come to this one. */
  serveRequest!: (incoming: RecordedRequest, outgoing: ServerResponse) => void;
  /** Answers a path that cannot be decoded, where a problem body may not be what its client expects. */
  refuseBadPath?: (error: unknown) => Handler;
  /** Answers a request that was shed or rate limited, for the same reason. It returns whether it has. */
  refuseEarly?: (exchange: Exchange, error: unknown) => boolean;
  private readonly open: OpenRequests;
  private http2?: Http2Connections;
  private readonly draining = new Set<() => void>();
  private readonly sockets = new Set<Socket>();
  private readonly address: Config["listen" | "admin"];
  private otherPaths: Handler = () =>
    Promise.reject(new PolywireError("route_not_found", "No route matches this path"));

  constructor(
    located: LocatedConfig,
    private readonly key: "listen" | "admin",
    observer: RequestObserver,
    readonly threads: Threads,
  ) {
    const { config } = located;
    this.config = config;
    this.address = config[key];
    this.open = new OpenRequests(config.limits.openRequests);
    const fail = (error: unknown, request: FastifyRequest, reply: FastifyReply): void => {
      const exchange = new Exchange(request, reply, this);
      // A request that is refused before its handler runs is labelled with Fastify's route.
      const { url = OTHER_PATHS } = request.routeOptions;
      if (url !== OTHER_PATHS) exchange.record.route = url;
      this.refuse(exchange, error);
    };
    this.app = Fastify({
      serverFactory: (route) => {
        // Ahead of Fastify, so that what its plugins answer by themselves is seen too.
        const serve = (incoming: RecordedRequest, outgoing: ServerResponse): void => {
          observer.follow(incoming, outgoing);
          route(incoming, outgoing);
        };
        this.serveRequest = serve;
        if (key === "listen" && config.listen.http2)
          this.http2 = new Http2Connections({
            config,
            serve,
            open: this.open,
            onRefused: (record) => observer.finish(record),
          });
        return createHttpServer(located, key, serve, this.http2);
      },
      trustProxy: config.trustProxy,
      loggerInstance: observer.log as FastifyBaseLogger,
      // Fastify's own request lines hold the query string, which may hold credentials.
      logController: new LogController({ disableRequestLogging: true }),
      // Most requests log nothing, and a child logger for each is costly.
      childLoggerFactory: (logger) => logger,
      // zod does the validating, and Fastify loads Ajv and its serializer unless it is given others.
      schemaController: {
        compilersFactory: { buildValidator: unusedCompiler, buildSerializer: unusedCompiler },
      },
      genReqId: assignRequestId,
      exposeHeadRoutes: false,
      return503OnClosing: false,
      forceCloseConnections: false,
      clientErrorHandler: (error, socket) => {
        const record = answerClientError(error, socket);
        if (record) observer.finish(record);
      },
      frameworkErrors: (error, request, reply) =>
        this.refuseBadPath
          ? this.run(this.refuseBadPath(error), request, reply)
          : fail(error, request, reply),
    });
    for (const method of HTTP_METHODS)
      this.app.addHttpMethod(method, { hasBody: false, overrideExisting: true });
    this.app.setErrorHandler(fail);
    this.app.setNotFoundHandler((request, reply) => this.run(this.otherPaths, request, reply));
    this.app.server.on("connection", (socket: Socket) => {
      this.sockets.add(socket.once("close", () => this.sockets.delete(socket)));
    });
  }

  serve(path: string, handlers: Readonly<Record<string, Handler>>): void {
    this.serveAnyMethod(path, byMethod(path, handlers));
  }

  serveAnyMethod(path: string, handler: Handler): void {
    this.app.all(path, (request, reply) => {
      recordOf(request.raw).route = path;
      this.run(handler, request, reply);
    });
  }

  /** Serves every path that has no handler of its own. */
  serveOtherPaths(handler: Handler): void {
    this.otherPaths = handler;
    // The CORS plugin takes OPTIONS, and passes what is not a preflight to the not-found handler.
    const method = HTTP_METHODS.filter((each) => each !== "OPTIONS" || !this.app.hasPlugin("@fastify/cors"));
    this.app.route({
      method,
      url: OTHER_PATHS,
      handler: (request, reply) => this.run(handler, request, reply),
    });
  }

  /** Resolves to the URL, with the port that was given out where 0 was asked for. */
  async listen(): Promise<string> {
    const { socket } = this.config.listen;
    if (this.key === "listen" && socket !== undefined) return listenOnSocket(this.app, socket);
    const { host, port, tls } = this.address;
    const urlOf = (): string => {
      const bound = this.app.server.address() as AddressInfo;
      return `${tls ? "https" : "http"}://${host.includes(":") ? `[${host}]` : host}:${bound.port}`;
    };
    await this.app
      .listen({ host, port, listenTextResolver: () => `listening on ${urlOf()}` })
      .catch((error: NodeJS.ErrnoException) => {
        const [name, dashes] = this.key === "admin" ? ["admin", "--admin-"] : ["public", "--"];
        const setting = error.code === "EADDRINUSE" || error.code === "EACCES" ? "port" : "host";
        const cause = error.code === "EADDRINUSE" ? "it is in use (EADDRINUSE)" : error.message;
        error.message = `The ${name} listener cannot open ${host}:${port}: ${cause}. Choose another ${setting} with ${dashes}${setting}, or ${this.key}.${setting} in the config`;
        throw error;
      });
    return urlOf();
  }

  onDrain(listener: () => void): () => void {
    this.draining.add(listener);
    return () => this.draining.delete(listener);
  }

  /** Stops listening, and gives the requests in flight until the deadline, when `interrupt` should fail them. */
  async drain(timeoutMs: number, interrupt: () => unknown = () => {}): Promise<void> {
    const { server } = this.app;
    const start = performance.now();
    let isInterrupted = false;
    const sweep = setInterval(() => {
      const elapsedMs = performance.now() - start;
      // Node closes only the connections that are idle at the moment of asking.
      server.closeIdleConnections();
      this.http2?.close();
      for (const listener of this.draining) if (this.draining.delete(listener)) listener();
      if (elapsedMs > timeoutMs && !isInterrupted) {
        isInterrupted = true;
        interrupt();
      }
      for (const socket of this.sockets) {
        const isSilent = socket.bytesRead === 0 && elapsedMs > SILENCE_GRACE_MS;
        if (isSilent || elapsedMs > timeoutMs + FINAL_ERROR_MS) socket.destroy();
      }
    }, 20);
    await Promise.all([server.listening && once(server.close(), "close"), this.app.close()]);
    clearInterval(sweep);
  }

  private run(handler: Handler, request: FastifyRequest, reply: FastifyReply): void {
    const exchange = new Exchange(request, reply, this);
    const start = (): Promise<void> => handler(exchange);
    if (hasTwoHosts(request.raw)) this.refuse(exchange, TWO_HOSTS);
    else if (PROBES.includes(exchange.record.route) || this.open.admit(exchange.sender, reply.raw))
      (turnFor(exchange.sender)?.then(start) ?? start()).catch((error: unknown) => exchange.fail(error));
    else {
      this.refuse(exchange, this.open.refusal);
      if (reply.raw instanceof Http2Response) reply.raw.stopRequest();
    }
  }

  private refuse(exchange: Exchange, error: unknown): void {
    if (!this.refuseEarly?.(exchange, error)) exchange.fail(error);
  }
}
