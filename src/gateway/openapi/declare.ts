/** Makes a route of each operation in an OpenAPI document. */
import type { OpenApiRouteConfig, PathRouteConfig } from "../../config/schema.js";
import { optionsOfUpstream } from "../../config/upstream.js";
import { checkSchemaOptions, usesLayout } from "../../convert/layout/index.js";
import { messageOf } from "../../errors/index.js";
import { DEFAULT_OPTIONS } from "../../formats/options.js";
import { formatNamed, isStream, schemaKindOf } from "../../formats/table.js";
import { isBinary, optionsOfRoute } from "../../pipeline/operation.js";
import type { Api, ApiBody, ApiOperation } from "../../schemas/api.js";
import type { Schema } from "../../schemas/schema.js";
import { requireSchema } from "../../schemas/schema-set.js";
import { once } from "../../util/memoize.js";
import { ANY, type Shape } from "../../value/shape.js";
import { strippedSegments } from "../proxy/declare.js";
import type { PathRoute } from "../proxy/destination.js";
import { guardRoutes } from "../proxy/guards.js";
import { type HttpContext, reachOf, requireNativeTypes, translatedReplyFormats } from "../proxy/plan.js";
import { pathRoute } from "../proxy/route.js";
import { refuseIdleKeys, versionsByOperation } from "../routing/checks.js";
import { checkOmit } from "../routing/omit-check.js";
import type { OperationContext } from "./context.js";
import { describeOperation } from "./describe.js";
import { unenforcedRule } from "./forwarded.js";
import { parseOperationPath } from "./path.js";
import { operationPlans } from "./plan.js";
import { replyRules, usualReply } from "./reply-rules.js";

/** An operation in the form of a hand-written route, which is what the guards compare. */
function asPathRoute(
  given: OpenApiRouteConfig,
  api: Api,
  operation: ApiOperation,
  { client }: HttpContext,
): PathRouteConfig {
  const { openapi: _file, basePath: chosen, stripPrefix, ...settings } = given;
  const basePath = chosen?.replace(/\/+$/, "") ?? operation.basePath;
  const { method, parameters, body } = operation;
  const path = basePath + operation.path;
  // An upstream's URL is often copied from `servers`, and the service is not to get that path twice.
  const stripsBase = stripPrefix ?? client.addresses[0].basePath.endsWith(basePath);
  const own = `${api.file} ${method} ${path}`;
  return {
    ...settings,
    method,
    path,
    stripPrefix: stripsBase === true ? basePath || false : stripsBase,
    request: body || parameters.length > 0 ? own : undefined,
    response: own,
  };
}

function contextOf(
  given: OpenApiRouteConfig,
  api: Api,
  operation: ApiOperation,
  context: HttpContext,
): OperationContext {
  const { at } = context;
  const routeConfig = asPathRoute(given, api, operation, context);
  const path = at("openapi", () => parseOperationPath(routeConfig.path));
  const serviceFormat = formatNamed(context.config.upstreams[given.upstream].format);
  return {
    ...context,
    operation,
    path,
    routeConfig,
    stripped: at("stripPrefix", () => strippedSegments(routeConfig, path.segments)),
    serviceFormat,
    requestFormats: given.formats
      .map(formatNamed)
      .filter((format) => !isStream(format) && !schemaKindOf(format)),
    replyFormats: translatedReplyFormats(given, serviceFormat),
    schemaOf: (content) =>
      content?.schema && content.holds !== "bytes"
        ? requireSchema(context.onDisk, content.schema.key)
        : undefined,
  };
}

/** A layout can clash with a schema, which must show at the start. So where one is in doubt, they are compiled early. */
function checkLayouts({ operation, routeConfig, config, serviceFormat, schemaOf }: OperationContext): void {
  const options = optionsOfRoute(routeConfig, optionsOfUpstream(config.upstreams[routeConfig.upstream]));
  const schemasOf = (bodies: readonly ApiBody[]): Schema[] =>
    bodies.flatMap(({ content }) => content.flatMap((entry) => schemaOf(entry) ?? []));
  const requests = [operation.body ?? []].flat();
  try {
    for (const schema of usesLayout(options) ? schemasOf([...requests, ...operation.responses.values()]) : [])
      checkSchemaOptions(options, [schema]);
    const settings = { options, limits: config.limits, validate: true, hasBinaryService: true };
    for (const schema of isBinary(serviceFormat) ? schemasOf(requests) : [])
      requireNativeTypes({ ...settings, schema }, serviceFormat);
  } catch (error) {
    throw new Error(`${operation.method} ${operation.path}: ${messageOf(error)}`);
  }
}

function routeOf(api: Api, context: OperationContext): PathRoute {
  const { operation, routeConfig, client, stripped, serviceFormat } = context;
  const plans = once(() => operationPlans(context));
  return pathRoute({
    givesWay: true,
    pattern: { method: operation.method, segments: context.path.segments },
    summary: {
      method: operation.method,
      path: routeConfig.path,
      upstream: client.name,
      format: serviceFormat.name,
      request: operation.body?.content.find(({ schema }) => schema)?.schema?.name,
      response: usualReply(context)?.schema?.name,
    },
    routeConfig,
    client,
    stripped,
    source: { api, hasMatrix: operation.parameters.some(({ style }) => style === "matrix") },
    hasWriteOnly: once(() => replyRules(context).hasWriteOnly),
    plan: (type) => plans()(type),
    describe: (describer) => describeOperation(api, context, describer),
  });
}

function unenforcedRules({ operations }: Api): string[] {
  const content = operations.flatMap(({ body }) => body?.content ?? []);
  return [...new Set(content.flatMap((entry) => unenforcedRule(entry) ?? []))];
}

/** A reply with no schema could hold anything. */
function* replyShapes(operations: readonly OperationContext[]): Iterable<Shape> {
  for (const { operation, schemaOf } of operations)
    for (const { content } of operation.responses.values())
      for (const entry of content)
        if (entry.holds !== "bytes") yield schemaOf(entry)?.shape?.(DEFAULT_OPTIONS) ?? ANY;
}

export function declare(given: OpenApiRouteConfig, context: HttpContext): PathRoute[] {
  const { at, warn } = context;
  const format = formatNamed(context.config.upstreams[given.upstream].format);
  const api = context.onDisk.apis?.find(({ file }) => file === given.openapi) as Api;
  at("upstream", () => {
    if (schemaKindOf(format))
      throw new Error(
        `the service speaks ${format.name}, which needs schemas of its own, and OpenAPI has none`,
      );
  });
  const outcome = context.config.validation.unsupportedRules === "skip" ? "goes on unchecked" : "gets 501";
  for (const rule of unenforcedRules(api)) warn(`${api.file}: ${rule}, so such a request ${outcome}`);
  if (api.operations.length === 0) warn(`${api.file} has no operations, so it gives no routes`);
  refuseIdleKeys(given, context, reachOf(given, format, ["json-schema"]));
  const versions = versionsByOperation(given, context, api.operations, ({ notes, method, path }, name) =>
    [notes.operationId, `${method} ${path}`].includes(name),
  );
  const operations = api.operations.map((operation) => ({
    ...contextOf(given, api, operation, context),
    versions: versions.get(operation),
  }));
  context.afterAll(guardRoutes);
  at("omit", () => checkOmit(given.omit, () => replyShapes(operations)));
  return operations.map((own) => {
    at("openapi", () => checkLayouts(own));
    return routeOf(api, own);
  });
}
