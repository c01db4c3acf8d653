/** The methods that clients can call at `/package.Service/Method` in a protocol other than REST. */
import type { Config, ServiceRouteConfig } from "../../../config/schema.js";
import { PolywireError, quote } from "../../../errors/index.js";
import type { Exchange } from "../../../http/exchange.js";
import { toRefusal } from "../../../http/problem.js";
import { serve } from "../../../pipeline/serve.js";
import type { Method } from "../../../schemas/protobuf/model.js";
import { GRPC_UNIMPLEMENTED, GrpcStatusError } from "../../../upstreams/grpc/status.js";
import { once } from "../../../util/memoize.js";
import type { Route, RouteSummary, RpcRoutes } from "../../routing/route.js";
import { mockGrpcMethod } from "../mock.js";
import type { CallKind, ClientCall } from "./client-call.js";
import { planRpc, type RpcParts, type RpcPlan } from "./plan.js";
import { openCall, protocolOf, type RpcProtocol } from "./protocols.js";
import { RpcClient } from "./rpc-client.js";
import { failureOf } from "./status.js";

interface RpcRoute {
  readonly summary: RouteSummary;
  readonly protocols: ServiceRouteConfig["protocols"];
  readonly kind: CallKind;
  serve(exchange: Exchange, client: ClientCall, protocol: RpcProtocol): Promise<void>;
}

const REFLECTION_PATHS = ["v1", "v1alpha"].map(
  (version) => `/grpc.reflection.${version}.ServerReflection/ServerReflectionInfo`,
);

function methodRoute(parts: RpcParts): RpcRoute {
  const [{ method, rpcPath }] = parts.bindings;
  const { protocols } = parts.routeConfig;
  const plans = new Map<string, RpcPlan>();
  return {
    protocols,
    kind: method,
    summary: {
      method: "RPC",
      path: rpcPath,
      upstream: parts.client.name,
      format: parts.format ?? "grpc",
      request: method.input.fullName,
      response: method.output.fullName,
      rpc: method.fullName,
      protocols: protocols.filter((protocol) => protocol !== "rest"),
    },
    serve(exchange, client, protocol) {
      if (parts.refusal) {
        const cause = new GrpcStatusError(GRPC_UNIMPLEMENTED, parts.refusal);
        throw new PolywireError("route_not_found", parts.refusal, { cause });
      }
      const isLikeRest = protocol === "websocket";
      const key = isLikeRest ? protocol : client.format.name;
      const plan = plans.get(key) ?? planRpc(parts, client.format, isLikeRest);
      plans.set(key, plan);
      const rpc = new RpcClient(exchange, plan, client);
      return serve(
        rpc,
        plan.operation,
        exchange.config.mock ? mockGrpcMethod(plan, rpc.service) : rpc.service,
      );
    },
  };
}

export class RpcTable implements RpcRoutes {
  private readonly routes = new Map<string, RpcRoute>();
  private readonly methods: Method[] = [];

  constructor({ listen }: Config) {
    const reflection = once(async () => (await import("./reflection.js")).reflectionOf(this.methods));
    for (const path of listen.reflection ? REFLECTION_PATHS : []) {
      this.routes.set(path, {
        protocols: ["grpc", "grpc-web", "connect"],
        kind: { clientStreaming: true, serverStreaming: true },
        summary: {
          method: "RPC",
          path,
          upstream: "polywire",
          format: "grpc",
          protocols: ["grpc", "grpc-web", "connect"],
        },
        serve: async (_exchange, client) => (await reflection())(client),
      });
    }
  }

  get summaries(): RouteSummary[] {
    return [...this.routes.values()].map(({ summary }) => summary);
  }

  add(served: RpcParts): void {
    const [{ method, rpcPath }] = served.bindings;
    if (this.routes.has(rpcPath))
      throw new Error(`${method.fullName} is served in these protocols by another route too`);
    this.routes.set(rpcPath, methodRoute(served));
    if (!served.refusal) this.methods.push(method);
  }

  match(exchange: Exchange): Pick<Route, "summary" | "handle"> | undefined {
    const route = this.routes.get(exchange.target.path);
    if (!route) return undefined;
    const { protocols, summary, kind } = route;
    // Where there is no REST, a plain POST can only be meant as Connect, as curl sends it.
    const isPlainConnect = exchange.incoming.method === "POST" && !protocols.includes("rest");
    const protocol = protocolOf(exchange) ?? (isPlainConnect ? "connect" : undefined);
    if (!protocol) return undefined;
    if (!protocols.includes(protocol)) {
      if (protocols.includes("rest") && (protocol === "connect" || protocol === "websocket"))
        return undefined;
      const detail = `${quote(summary.path)} is not served in ${protocol}. Add that to its route's protocols`;
      throw new PolywireError("route_not_found", detail);
    }
    return {
      summary,
      async handle() {
        const client = await openCall(protocol, exchange, kind);
        exchange.record.requestFormat = exchange.record.replyFormat = client.format.name;
        try {
          await route.serve(exchange, client, protocol);
        } catch (error) {
          await client.end({}, failureOf(error));
        }
      },
    };
  }

  refuse(exchange: Exchange, error: unknown): Promise<void> | undefined {
    const protocol = protocolOf(exchange);
    if (!protocol) return this.refuseHttpMethod(exchange, error);
    if (protocol === "websocket") return undefined;
    return openCall(protocol, exchange)
      .then((client) => client.end({}, failureOf(error)))
      .catch(() => exchange.fail(error));
  }

  /** A method's path exists, even where no REST route has it. */
  private refuseHttpMethod(exchange: Exchange, error: unknown): Promise<void> | undefined {
    const { target, incoming } = exchange;
    const route = this.routes.get(target.path);
    if (!route || incoming.method === "POST" || toRefusal(error).code !== "route_not_found") return undefined;
    const { hasNoSideEffects, clientStreaming, serverStreaming } = route.kind;
    const takesGet =
      route.protocols.includes("connect") && hasNoSideEffects && !clientStreaming && !serverStreaming;
    const detail = `${quote(target.path)} takes a POST${takesGet ? ", or a GET with encoding and message in its query" : ""}`;
    exchange.fail(
      new PolywireError("method_not_allowed", detail, {
        headers: { allow: takesGet ? "GET, POST" : "POST" },
      }),
    );
    return Promise.resolve();
  }
}
