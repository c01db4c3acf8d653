/** A `service` route to an HTTP service. */
import type { ServiceRouteConfig } from "../../../config/schema.js";
import { quote, SourceError } from "../../../errors/index.js";
import { formatNamed, isStream, isWritable, PROTOBUF_FORMAT, schemaKindOf } from "../../../formats/table.js";
import type { Method } from "../../../schemas/protobuf/model.js";
import { protobufServices } from "../../../schemas/protobuf/schema-set.js";
import type { HttpClient } from "../../../upstreams/http/client.js";
import { once } from "../../../util/memoize.js";
import { findWayAround } from "../../proxy/guards.js";
import type { Route, RouteContext } from "../../routing/route.js";
import { Router } from "../../routing/router.js";
import { type Binding, bindingsOf } from "../binding.js";
import { declare as declareMethods } from "../declare.js";
import { HTTP_OPTION, type HttpRule, rulesOf } from "../http-rules.js";
import type { RpcParts } from "../protocols/plan.js";
import { obstacleTo, patternOf, planReverse } from "./plan.js";
import { HttpRuleService } from "./service.js";

function checkRoute(routeConfig: ServiceRouteConfig, { config, at }: RouteContext<HttpClient>): void {
  const { protocols, upstream, compat } = routeConfig;
  const format = formatNamed(config.upstreams[upstream].format);
  const refuse = (key: string, problem: string): never =>
    at(key, () => {
      throw new Error(problem);
    });
  if (protocols.includes("rest") || protocols.includes("websocket"))
    refuse(
      "protocols",
      `${quote(upstream)} is an HTTP service, so protocols must list only grpc, grpc-web or connect. ` +
        "Its REST clients take a route with a path, and a gRPC service has a grpc:// URL",
    );
  if (compat) refuse("compat", "it is for the REST clients of a gRPC service");
  if (format !== PROTOBUF_FORMAT && (schemaKindOf(format) || isStream(format) || !isWritable(format)))
    refuse("upstream", `the service speaks ${format.name}, which cannot hold one protobuf message`);
}

const hasRule = (method: Method, fromFile: readonly HttpRule[]): boolean =>
  method.options.has(HTTP_OPTION) || fromFile.some(({ selector }) => selector === method.fullName);

export function declare(
  routeConfig: ServiceRouteConfig,
  context: RouteContext<HttpClient>,
): Promise<Route[]> {
  const { config, client, onDisk } = context;
  checkRoute(routeConfig, context);
  const upstream = config.upstreams[routeConfig.upstream];
  const format = formatNamed(upstream.format);
  const rules = new Router<Binding>();
  const known = new Set<Method>();

  function addRulesBeside(exposed: Method, fromFile: readonly HttpRule[]): void {
    if (known.has(exposed)) return;
    for (const method of protobufServices(onDisk).find(({ methods }) => methods.includes(exposed))?.methods ??
      []) {
      known.add(method);
      try {
        for (const rule of hasRule(method, fromFile) ? rulesOf(method, fromFile, false) : [])
          for (const binding of bindingsOf(method, rule, config.limits.depth))
            rules.add(patternOf(binding), binding);
      } catch (error) {
        // A method may be excluded for the very reason that its rule is faulty.
        if (!(error instanceof SourceError)) throw error;
      }
    }
  }

  function refuseWaysAround(routes: readonly Route[], bindings: readonly Binding[]): void {
    for (const { template, method } of bindings) {
      // A verb is a part of the last segment, which may then be anything.
      const path = template.verb ? [...template.segments.slice(0, -1), "**" as const] : template.segments;
      const other = findWayAround(routes, client, path, routeConfig);
      context.at("service", () => {
        if (!other) return;
        throw new Error(
          `the route ${other.summary.path} could reach the path of ${method.fullName} without its token or scopes. Narrow that route, or make the two agree`,
        );
      });
    }
  }

  return declareMethods(routeConfig, context, (parts, fromFile): RpcParts => {
    const [main] = parts.bindings;
    const { method } = main;
    addRulesBeside(method, fromFile);
    const decline = (reason: string): RpcParts => {
      const refusal = `${method.fullName} cannot be called on the HTTP service ${client.name}, since ${reason}`;
      context.warn(`${refusal}; leave it out with exclude`);
      return { ...parts, refusal };
    };
    if (method.clientStreaming || method.serverStreaming) return decline("it is a streaming method");
    if (!hasRule(method, fromFile)) return decline(`it has no ${HTTP_OPTION} rule`);
    const bindings = parts.bindings.filter((binding) => !obstacleTo(binding, format));
    if (bindings.length === 0) return decline(obstacleTo(main, format) as string);
    if (config.auth) context.afterAll((routes) => refuseWaysAround(routes, bindings));
    const plan = once(() => planReverse({ ...parts, bindings }, { client, upstream, rules }));
    return { ...parts, format: format.name, serviceFor: (...given) => new HttpRuleService(plan(), ...given) };
  });
}
