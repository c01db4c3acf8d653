import type { FastifyCorsOptions } from "@fastify/cors";
import type { FastifyInstance, FastifyRequest } from "fastify";
import type { RedisConnection } from "../cache/redis.js";
import type { Count } from "../cache/redis-counter.js";
import { type Config, HTTP_METHODS } from "../config/schema.js";
import { PolywireError } from "../errors/index.js";
import { senderOf } from "./sender.js";

type RequestTest = (request: FastifyRequest) => boolean;

/** How many client addresses are counted at once; the least recent is forgotten. */
const COUNTED_CLIENTS = 50_000;

async function allowOrigins(app: FastifyInstance, cors: NonNullable<Config["cors"]>): Promise<void> {
  const options: FastifyCorsOptions = {
    origin: cors.origins,
    credentials: cors.credentials,
    exposedHeaders: cors.exposeHeaders,
    maxAge: cors.maxAgeSeconds,
    methods: [...HTTP_METHODS],
  };
  // An OPTIONS request that is not a preflight is the service's to answer.
  const delegator = async ({ headers }: FastifyRequest): Promise<FastifyCorsOptions> => ({
    ...options,
    preflight: headers.origin !== undefined && headers["access-control-request-method"] !== undefined,
  });
  await app.register(import("@fastify/cors"), { delegator });
}

async function limitRate(
  app: FastifyInstance,
  { max, windowMs }: NonNullable<Config["rateLimit"]>,
  redis: RedisConnection | undefined,
  isHealthCall: RequestTest,
  hasSocket: boolean,
): Promise<void> {
  const count = redis && (await import("../cache/redis-counter.js")).redisCounter(redis, COUNTED_CLIENTS);
  class SharedCounts {
    incr(client: string, done: (error: Error | null, result?: Count) => void): void {
      count?.(client, windowMs).then((counted) => done(null, counted), done);
    }

    child(): this {
      return this;
    }
  }
  await app.register(import("@fastify/rate-limit"), {
    store: count && SharedCounts,
    global: false,
    max,
    timeWindow: windowMs,
    cache: COUNTED_CLIENTS,
    // The clients of a Unix socket have no address, so they share one count unless a trusted proxy names them.
    keyGenerator: hasSocket ? (request) => senderOf(request).address : undefined,
    allowList: (request) => {
      const { url } = request.routeOptions;
      return url === "/healthz" || url === "/readyz" || isHealthCall(request);
    },
    errorResponseBuilder: () =>
      new PolywireError("rate_limited", `The limit is ${max} requests in ${windowMs} ms`),
  });
  app.addHook("onRequest", app.rateLimit());
}

/** CORS comes first, so that a page can read a refusal too. Neither plugin is loaded unless it is configured. */
export async function applyEdgePolicies(
  app: FastifyInstance,
  { cors, rateLimit, listen }: Config,
  redis: RedisConnection | undefined,
  isHealthCall: RequestTest,
): Promise<void> {
  if (cors) await allowOrigins(app, cors);
  if (rateLimit) await limitRate(app, rateLimit, redis, isHealthCall, listen.socket !== undefined);
}
