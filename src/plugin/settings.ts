import type { Options } from "../formats/options.js";
import type { SchemaSet } from "../schemas/schema-set.js";

export interface PolywirePluginOptions extends Partial<Options> {
  /** Files and folders to load, or the result of `openSchemas`. */
  readonly schemas?: readonly string[] | SchemaSet;
  /** What clients may send and ask for; the first is the default. */
  readonly formats?: readonly string[];
  /** The limit on size is the app's own `bodyLimit`. */
  readonly limits?: { readonly depth?: number };
  /** Smaller replies are not compressed. */
  readonly compression?: { readonly thresholdBytes?: number };
}

export interface PolywireRouteOptions extends Partial<Options> {
  /** The name of the schema that a request's body must match. */
  readonly request?: string;
  /** The name of the schema of a successful reply. */
  readonly response?: string;
  readonly validateResponse?: boolean;
  /** Some of the plugin's formats. */
  readonly formats?: readonly string[];
}

declare module "fastify" {
  interface FastifyContextConfig {
    polywire?: PolywireRouteOptions;
  }
}
