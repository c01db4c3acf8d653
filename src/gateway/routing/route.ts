import type { LocatedConfig } from "../../config/parse.js";
import type { Config } from "../../config/schema.js";
import type { Exchange, Handler } from "../../http/exchange.js";
import type { Catalog } from "../../registry/model.js";
import type { SchemaSet } from "../../schemas/schema-set.js";
import type { Describer } from "../describe/describer.js";
import type { DescribedOperation } from "../describe/operation.js";
import type { Pattern, Router } from "./router.js";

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
  /** Why it answers 501: a flaw in its OpenAPI document. */
  readonly flaw?: string;
  /** Only while it waits: the subjects that it names. */
  readonly subjects?: readonly string[];
  /** The guarded routes of the same service that some of its requests could be read as. */
  readonly besideGuarded?: readonly string[];
}

export interface Route {
  readonly pattern: Pattern;
  readonly summary: RouteSummary;
  /** Whether the route has `compat: grpc-gateway`. */
  readonly isCompat?: boolean;
  /** True for an OpenAPI operation, whose place a route that the config spells out may take. */
  readonly givesWay?: boolean;
  /** The route's template for refusals. The table sets it, whatever the kind of route. */
  errorBody?: unknown;
  /** The entry of the config that it comes from. The table sets this too. */
  declaredBy?: Config["routes"][number];
  handle(exchange: Exchange, segments: readonly string[]): Promise<void>;
  /** For the OpenAPI document. */
  describe(describer: Describer): DescribedOperation;
}

/** The methods that clients can call at `/package.Service/Method`, in a protocol other than REST. */
export interface RpcRoutes {
  readonly summaries: readonly RouteSummary[];
  /** Undefined for a request that is left to the REST routes. */
  match(exchange: Exchange): Pick<Route, "summary" | "handle"> | undefined;
  /** Answers a request that reached no method, in its client's protocol. Undefined where that has no such form. */
  refuse(exchange: Exchange, error: unknown): Promise<void> | undefined;
}

/** What a kind of route may add to the table, besides its routes. */
export interface TableParts {
  readonly router: Router<Route>;
  rpc?: RpcRoutes;
  /** Those of the OpenAPI documents, each with its file and line. */
  flaws?: readonly string[];
  /** Answers in grpc-gateway's form. Set if some route has `compat`. */
  refuseAsCompat?: (error: unknown) => Handler;
}

/** Runs `resolve`, and blames any fault on this key of the route's config. */
export type WithConfigKey = <Result>(key: string, resolve: () => Result) => Result;

/** What a kind of route is given to declare one route of the config. */
export interface RouteContext<Client> {
  readonly config: Config;
  readonly files: LocatedConfig["files"];
  readonly client: Client;
  readonly onDisk: SchemaSet;
  /** The schemas from disk, from reflection and from the registry. */
  readonly schemas: SchemaSet;
  /** Where the route's service is defined. Undefined while a service that describes itself has yet to. */
  readonly described: SchemaSet | undefined;
  readonly catalog: Catalog;
  readonly table: TableParts;
  readonly at: WithConfigKey;
  /** Stands for the route's settings, its schema files and `more` in the cache's keys. */
  fingerprint(more?: () => (string | Uint8Array)[]): () => string;
  warn(message: string): void;
  /** Runs a step once all routes are in the router. The same function runs only once. */
  afterAll(step: (routes: readonly Route[]) => void): void;
}
