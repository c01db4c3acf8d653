import underPressure from "@fastify/under-pressure";
import type { FastifyInstance } from "fastify";
import type { Config } from "../config/schema.js";
import { PolywireError } from "../errors/index.js";

const OVERLOADED = new PolywireError("overloaded", "The gateway is overloaded; try again shortly", {
  headers: { "retry-after": "1" },
});

const SAMPLE_MS = 500;
/** One long conversion spoils two samples: the one it falls in, and the next, which may be empty. */
const SUSTAINED_SAMPLES = 4;

/** Sheds every request but the liveness probe: a restart would only add to the load. */
export async function shedUnderPressure(app: FastifyInstance, { overload }: Config): Promise<void> {
  const { eventLoopDelayMs, rssBytes } = overload;
  let lateSamples = 0;
  await app.register(underPressure, {
    sampleInterval: SAMPLE_MS,
    maxEventLoopDelay: eventLoopDelayMs,
    maxRssBytes: rssBytes,
    // A rejection ends the request. After `reply.send`, the plugin would still let the handler run.
    pressureHandler: (request) => {
      const isFull = rssBytes > 0 && app.memoryUsage().rssBytes > rssBytes;
      const isShed = (isFull || lateSamples >= SUSTAINED_SAMPLES) && request.routeOptions.url !== "/healthz";
      return isShed ? Promise.reject(OVERLOADED) : undefined;
    },
  });
  if (eventLoopDelayMs === 0) return;
  const sampler = setInterval(() => {
    lateSamples = app.memoryUsage().eventLoopDelay > eventLoopDelayMs ? lateSamples + 1 : 0;
  }, SAMPLE_MS).unref();
  app.addHook("onClose", async () => clearInterval(sampler));
}
