import underPressure from "@fastify/under-pressure";
import type { FastifyInstance } from "fastify";
import type { Config } from "../config/schema.js";
import { PolywireError } from "../value/errors.js";

const OVERLOADED = new PolywireError("overloaded", "The gateway is overloaded; try again shortly", {
  headers: { "retry-after": "1" },
});

/** Sheds every request but the liveness probe: a restart would only add to the load. */
export async function shedUnderPressure(app: FastifyInstance, { overload }: Config): Promise<void> {
  await app.register(underPressure, {
    maxEventLoopDelay: overload.eventLoopDelayMs,
    maxRssBytes: overload.rssBytes,
    pressureHandler: (request, reply) => {
      if (request.routeOptions.url !== "/healthz") reply.send(OVERLOADED);
    },
  });
}
