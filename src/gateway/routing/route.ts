import { DEFAULT_OPTIONS, type Options, optionsSchema } from "../../formats/options.js";
import type { Exchange } from "../../http/exchange.js";
import type { Describer } from "../describe/describer.js";
import type { Operation } from "../describe/operation.js";
import type { Pattern } from "./router.js";

/** A route as `polywire check` lists it. */
export interface RouteSummary {
  readonly method: string;
  readonly path: string;
  readonly upstream: string;
  readonly format: string;
  readonly request?: string;
  readonly response?: string;
  /** The gRPC method behind it. */
  readonly rpc?: string;
  /** The field of that method's request which the HTTP body holds, or `*` for all of it. */
  readonly body?: string;
  /** Only where `method` is `RPC`: the protocols in which that method can be called. */
  readonly protocols?: readonly string[];
  /** Why it answers 503 for now: a subject that it names is not registered yet, or cannot be used. */
  readonly waiting?: string;
  /** Only while it waits: the subjects that it names. */
  readonly subjects?: readonly string[];
  /** The guarded routes of the same service that some of its requests could be read as. */
  readonly besideGuarded?: readonly string[];
}

export type RouteHandler = (exchange: Exchange, segments: readonly string[]) => Promise<void>;

export interface Route {
  readonly pattern: Pattern;
  readonly summary: RouteSummary;
  /** It has `compat: grpc-gateway`. */
  readonly isCompat?: boolean;
  readonly handle: RouteHandler;
  /** For the OpenAPI document. */
  describe(describer: Describer): Operation;
}

/** Runs `resolve`, and blames any fault on this key of the route's config. */
export type WithConfigKey = <Result>(key: string, resolve: () => Result) => Result;

export function optionsOfRoute(settings: Partial<Options>, defaults: Options = DEFAULT_OPTIONS): Options {
  const given = Object.entries(settings).filter(
    ([key, value]) => key in optionsSchema.shape && value !== undefined,
  );
  return { ...defaults, ...Object.fromEntries(given) };
}

export function readsCache(
  { request: { method } }: Exchange,
  { cache }: { readonly cache?: unknown },
): boolean {
  return cache !== undefined && (method === "GET" || method === "HEAD");
}
