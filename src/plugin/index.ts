/** Gives an existing Fastify app the gateway's negotiation and validation. It imports only Fastify's types. */
import type { FastifyInstance, FastifyRequest } from "fastify";
import { configSchema, DEFAULT_ROUTE_FORMATS } from "../config/schema.js";
import { openSchemas, readOptions } from "../convert/payload.js";
import { messageOf, PolywireError } from "../errors/index.js";
import { type Format, formatNamed, JSON_FORMAT } from "../formats/table.js";
import { Call } from "./call.js";
import type { RoutePlan } from "./route-plan.js";
import type { PolywirePluginOptions } from "./settings.js";

export { PreciseDate } from "../formats/plain-values.js";
export type { PolywirePluginOptions, PolywireRouteOptions } from "./settings.js";

const JSON_SUFFIX = /^[^/]+\/[^;]+\+json(?:;|$)/;

/** A type for which the app has a parser of its own stays with that parser. */
function addParsers(
  app: FastifyInstance,
  formats: readonly Format[],
  callOf: (request: FastifyRequest) => Call | undefined,
): void {
  const types = new Set(formats.flatMap((format) => format.mediaTypes.map((type) => type.split(";")[0])));
  for (const type of formats.includes(JSON_FORMAT) ? [...types, JSON_SUFFIX] : types) {
    try {
      app.addContentTypeParser<Buffer>(type, { parseAs: "buffer" }, (request, sent, done) => {
        const call = callOf(request);
        if (!call) return done(null);
        call
          .readBody(sent)
          .then(
            (body) => done(null, body),
            (error) => call.refuse(error),
          )
          .catch(done);
      });
    } catch (error) {
      // `hasContentTypeParser` cannot tell the app's JSON parser from the one that Fastify starts with.
      if ((error as NodeJS.ErrnoException).code !== "FST_ERR_CTP_ALREADY_PRESENT") throw error;
    }
  }
}

export async function polywirePlugin(
  app: FastifyInstance,
  settings: PolywirePluginOptions = {},
): Promise<void> {
  const {
    schemas = [],
    formats = DEFAULT_ROUTE_FORMATS,
    limits,
    compression,
    bigint = false,
    ...options
  } = settings;
  const checked = configSchema.safeParse({ limits, compression });
  if (!checked.success) {
    const [{ path, message }] = checked.error.issues;
    throw new PolywireError("bad_parameter", `${path.join(".")}: ${message}`);
  }
  if (formats.length === 0) throw new PolywireError("bad_parameter", "formats: name at least one");
  const config = checked.data;
  // A program that imports the library only to convert does not wait for this.
  const { planRoute } = await import("./route-plan.js");
  const defaults = {
    formats: formats.map(formatNamed),
    options: readOptions(options),
    schemas: "get" in schemas ? schemas : await openSchemas(schemas),
    bigint,
    guards: {
      proto: app.initialConfig.onProtoPoisoning !== "ignore",
      constructorPrototype: app.initialConfig.onConstructorPoisoning !== "ignore",
    },
  };
  const plans = new WeakMap<object, RoutePlan>();
  const calls = new WeakMap<FastifyRequest, Call>();

  function planOf({ routeOptions: { config: route, bodyLimit } }: FastifyRequest): RoutePlan {
    const known = plans.get(route);
    if (known) return known;
    const plan = planRoute(route.polywire ?? {}, defaults, {
      depth: config.limits.depth,
      bodyBytes: bodyLimit,
    });
    plans.set(route, plan);
    return plan;
  }

  /** Runs one step of a call, and goes on to the next hook unless it refuses. */
  function step(call: Call | undefined, action: "admit" | "checkForeignBody", next: () => void): void {
    try {
      call?.[action]();
    } catch (error) {
      call?.refuse(error);
      return;
    }
    next();
  }

  addParsers(app, defaults.formats, (request) => calls.get(request));
  // A mistake in a route's settings stops start-up, and does not wait for a request.
  app.addHook("onRoute", ({ method, url, config: route }) => {
    if (!route?.polywire) return;
    try {
      planRoute(route.polywire, defaults, config.limits);
    } catch (cause) {
      throw new Error(`config.polywire of ${method} ${url}: ${messageOf(cause)}`, { cause });
    }
  });
  app.addHook("preParsing", (request, reply, _payload, next) => {
    if (!request.is404) calls.set(request, new Call(request, reply, planOf(request)));
    step(calls.get(request), "admit", next);
  });
  app.addHook("preValidation", (request, _reply, next) => step(calls.get(request), "checkForeignBody", next));
  app.addHook("preSerialization", (request, _reply, _payload, next) => {
    calls.get(request)?.claimReply();
    next();
  });
  app.addHook("onError", (request, _reply, _error, next) => {
    calls.get(request)?.releaseReply();
    next();
  });
  app.addHook("onSend", (request, _reply, payload, next) => {
    const writing = calls.get(request)?.writeReply(payload, config.compression.thresholdBytes);
    // A reply that is not ours goes on at once, as it would without the plugin.
    if (writing) writing.then((body) => next(null, body), next);
    else next();
  });
}

// As fastify-plugin marks it: the hooks belong to the scope that registers the plugin.
Object.assign(polywirePlugin, {
  [Symbol.for("skip-override")]: true,
  [Symbol.for("plugin-meta")]: { name: "polywire", fastify: "5.x" },
});

export default polywirePlugin;
