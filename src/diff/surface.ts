/** All that a config file offers to clients, read without a listener, a service or a registry. */
import { pino } from "pino";
import type { Environment } from "../config/file.js";
import { loadConfig } from "../config/load.js";
import { OVERRIDES, variableOf } from "../config/overrides.js";
import type { Config, RouteConfig } from "../config/schema.js";
import { kindOfUrl, urlsOf } from "../config/upstream.js";
import { PROTOBUF_FORMAT } from "../formats/table.js";
import { contentOf, type DescribedOperation } from "../gateway/describe/operation.js";
import { describeBody } from "../gateway/proxy/describe.js";
import { exposedMethods } from "../gateway/routing/exposed.js";
import { digestOfSchemaFiles } from "../gateway/routing/fingerprint.js";
import type { Route, RouteContext } from "../gateway/routing/route.js";
import { loadSources, type Snapshot, takeSnapshot } from "../gateway/runtime/snapshot.js";
import type { RegistrySource } from "../registry/registry.js";
import { State } from "../registry/state.js";
import type { Node } from "../schemas/description.js";
import type { Method } from "../schemas/protobuf/model.js";
import { protobufServices, schemaOfType } from "../schemas/protobuf/schema-set.js";
import type { Schema } from "../schemas/schema.js";
import { type Languages, loadLanguages } from "../schemas/table.js";
import { ComparingDescriber } from "./describer.js";

export interface Surface {
  readonly config: Config;
  readonly snapshot: Snapshot;
  readonly describer: ComparingDescriber;
  readonly languages: Languages;
}

/** A REST route or an RPC. */
export interface Endpoint {
  readonly surface: Surface;
  readonly settings: RouteConfig;
  readonly operation: DescribedOperation;
  readonly request?: Schema;
  readonly response?: Schema;
  readonly method?: Method;
}

export async function loadSurface(file: string, environment: Environment): Promise<Surface> {
  // Settings from outside the two files would hide the differences between them.
  const own = Object.fromEntries(Object.entries(environment).filter(([name]) => !OVERRIDING.has(name)));
  const located = await loadConfig({ config: file }, own);
  // Certificates are seldom at hand in CI, and nothing connects.
  const upstreams = Object.entries(located.config.upstreams).map(([name, each]) => [
    name,
    { ...each, tls: undefined },
  ]);
  const config: Config = { ...located.config, upstreams: Object.fromEntries(upstreams) };
  // It has no subjects, so nothing is compiled, and a route that names one waits.
  const registry = { state: new State(undefined as never) } as RegistrySource;
  const sources = await loadSources({ ...located, config }, registry, pino({ enabled: false }));
  const snapshot = await takeSnapshot(sources, registry);
  const languages = await loadLanguages();
  const describer = new ComparingDescriber(
    languages,
    config.validation,
    digestOfSchemaFiles(sources.located)(),
  );
  return { config, snapshot, describer, languages };
}

const OVERRIDING = new Set(OVERRIDES.map(({ flag }) => variableOf(flag)));

export function restEndpoint(surface: Surface, route: Route): Endpoint {
  const { request, response } = route.summary;
  const find = (name?: string): Schema | undefined => (name ? surface.snapshot.schemas.get(name) : undefined);
  return {
    surface,
    settings: route.declaredBy as RouteConfig,
    operation: route.describe(surface.describer),
    request: find(request),
    response: find(response),
  };
}

/** The methods that are served in a protocol other than REST, by their paths. */
export function rpcEndpoints(surface: Surface): Map<string, Endpoint> {
  const { config, snapshot, describer } = surface;
  const { schemas, reflected } = snapshot.sources;
  const context = { config, at: (_key, resolve) => resolve() } as RouteContext<unknown>;
  const endpoints = new Map<string, Endpoint>();
  for (const settings of config.routes) {
    if (!("service" in settings) || settings.protocols.every((name) => name === "rest")) continue;
    if (
      reflected.has(settings.upstream) ||
      kindOfUrl(urlsOf(config.upstreams[settings.upstream])[0]) === "thrift"
    )
      continue;
    const seen = { ...settings, keys: settings.protocols.includes("websocket") ? settings.keys : undefined };
    const content = (schema: Schema, isRequest: boolean): Node => {
      const view = { isRequest, validate: isRequest || settings.validateResponse === true };
      return { content: contentOf([PROTOBUF_FORMAT], describeBody(schema, seen, view, describer)) };
    };
    for (const method of exposedMethods(settings, context, protobufServices(schemas))) {
      const [request, response] = [method.input, method.output].map((type) => schemaOfType(schemas, type));
      const operation = {
        parameters: [],
        requestBody: content(request, true),
        responses: { 200: content(response, false) },
      };
      endpoints.set(`/${method.fullName.replace(/\.(?=\w+$)/, "/")}`, {
        surface,
        settings,
        operation,
        request,
        response,
        method,
      });
    }
  }
  return endpoints;
}
