import type {
  // Renamed, since the declaration below shadows the name and tsc would drop the import.
  FastifyInstance as App,
  ContextConfigDefault,
  FastifyBaseLogger,
  FastifySchema,
  FastifyTypeProvider,
  FastifyTypeProviderDefault,
  RawReplyDefaultExpression,
  RawRequestDefaultExpression,
  RawServerBase,
  RawServerDefault,
  RouteHandlerMethod,
  RouteShorthandOptions,
} from "fastify";
import type { $ZodType, output } from "zod/v4/core";
import type { Options } from "../formats/options.js";
import type { RequestFormatName } from "../formats/table.js";
import type { SchemaSet } from "../schemas/schema-set.js";

interface SharedOptions extends Partial<Options> {
  /** In a handler's body, each integer that the schema gives 64 bits is a `bigint`, however small it is. */
  readonly bigint?: boolean;
}

export interface PolywirePluginOptions extends SharedOptions {
  /** Files and folders to load, or the result of `openSchemas`. */
  readonly schemas?: readonly string[] | SchemaSet;
  /** What clients may send and ask for; the first is the default. */
  readonly formats?: readonly RequestFormatName[];
  /** The limit on size is the app's own `bodyLimit`. */
  readonly limits?: { readonly depth?: number };
  /** Smaller replies are not compressed. */
  readonly compression?: { readonly thresholdBytes?: number };
}

export interface PolywireRouteOptions extends SharedOptions {
  /** The name of the schema that a request's body must match, or a zod schema, whose output the handler gets. */
  readonly request?: string | $ZodType;
  /** The schema of a successful reply, by its name or as a zod schema. */
  readonly response?: string | $ZodType;
  /** On by default for a zod schema and a JSON Schema. */
  readonly validateResponse?: boolean;
  /** Some of the plugin's formats. */
  readonly formats?: readonly RequestFormatName[];
}

declare module "fastify" {
  interface FastifyContextConfig {
    polywire?: PolywireRouteOptions;
  }

  // One more form of `app.post` and its kin, in which the route's zod schema types the body.
  interface RouteShorthandMethod<
    RawServer extends RawServerBase = RawServerDefault,
    RawRequest extends RawRequestDefaultExpression<RawServer> = RawRequestDefaultExpression<RawServer>,
    RawReply extends RawReplyDefaultExpression<RawServer> = RawReplyDefaultExpression<RawServer>,
    TypeProvider extends FastifyTypeProvider = FastifyTypeProviderDefault,
    Logger extends FastifyBaseLogger = FastifyBaseLogger,
  > {
    // biome-ignore lint/style/useShorthandFunctionType: Only an interface merges with Fastify's.
    <Request extends $ZodType>(
      path: string,
      options: RouteShorthandOptions<RawServer, RawRequest, RawReply> & {
        config: { polywire: { request: Request } };
      },
      handler: RouteHandlerMethod<
        RawServer,
        RawRequest,
        RawReply,
        { Body: output<Request> },
        ContextConfigDefault,
        FastifySchema,
        FastifyTypeProviderDefault,
        Logger
      >,
    ): App<RawServer, RawRequest, RawReply, Logger, TypeProvider>;
  }
}
