/** Makes a route of each operation in an OpenAPI document. */
import type { OpenApiRouteConfig, PathRouteConfig } from "../../config/schema.js";
import { optionsOfUpstream } from "../../config/upstream.js";
import { checkSchemaOptions, usesLayout } from "../../convert/layout/index.js";
import { messageOf } from "../../errors/index.js";
import { DEFAULT_OPTIONS } from "../../formats/options.js";
import { formatNamed, isStream, schemaKindOf } from "../../formats/table.js";
import { isBinary, optionsOfRoute } from "../../pipeline/operation.js";
import { ANY_METHOD, type Api, type ApiBody, type ApiOperation } from "../../schemas/api.js";
import type { Schema } from "../../schemas/schema.js";
import { requireSchema } from "../../schemas/schema-set.js";
import { summarizeSkipped } from "../../schemas/skipped-rules.js";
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
import { flawsInUse, listFlaws, notImplemented } from "./flaws.js";
import { unenforcedRule } from "./forwarded.js";
import { type OperationPath, parseOperationPath } from "./path.js";
import { operationPlans } from "./plan.js";
import { readingsOfText } from "./readings.js";
import { replyRules, usualReply } from "./reply-rules.js";
import { checkInline, shapeOfText } from "./value-check.js";
import { planChoice, variantsOf } from "./variants.js";

/** Where the base path is taken off, the service could not tell one from another, so only one is served. */
function basePathsOf(
  { basePath, stripPrefix }: OpenApiRouteConfig,
  { basePaths }: ApiOperation,
  { client }: HttpContext,
): readonly string[] {
  if (basePath !== undefined) return [basePath.replace(/\/+$/, "")];
  if (stripPrefix) return basePaths.slice(0, 1);
  const inUrl = basePaths.find((each) => each !== "" && client.addresses[0].basePath.endsWith(each));
  return inUrl === undefined ? basePaths : [inUrl];
}

/** An operation in the form of a hand-written route, which is what the guards compare. */
function asPathRoute(
  given: OpenApiRouteConfig,
  api: Api,
  operation: ApiOperation,
  basePath: string,
  { client }: HttpContext,
): PathRouteConfig {
  const { openapi: _file, basePath: _chosen, stripPrefix, ...settings } = given;
  const { method, parameters, body } = operation;
  const path = basePath + operation.path;
  // An upstream's URL is often copied from `servers`, and the service is not to get that path twice.
  const stripsBase = stripPrefix ?? client.addresses[0].basePath.endsWith(basePath);
  const own = `${api.file} ${method} ${path}`;
  return {
    ...settings,
    validateResponse: settings.validateResponse ?? "report",
    method: method === ANY_METHOD ? undefined : method,
    path,
    stripPrefix: stripsBase === true ? basePath || false : stripsBase,
    request: body || parameters.length > 0 ? own : undefined,
    response: own,
  };
}

/** A check that may take long is left for later, when it can go to a thread. */
function planAllows(
  { parameters }: ApiOperation,
  { onDisk, config: { limits } }: HttpContext,
): OperationPath["allows"] {
  return (name, value) => {
    const parameter = parameters.find((each) => each.in === "path" && each.name === name);
    const schema = parameter?.schema && requireSchema(onDisk, parameter.schema.key);
    if (!parameter || !schema || schema.mayRunLong) return true;
    return readingsOfText(parameter, shapeOfText(schema, limits), value.replaceAll("%", "%25")).some(
      (read) => {
        try {
          checkInline(schema, limits)(read());
          return true;
        } catch {
          return false;
        }
      },
    );
  };
}

function contextOf(
  given: OpenApiRouteConfig,
  api: Api,
  operation: ApiOperation,
  basePath: string,
  context: HttpContext,
): OperationContext {
  const { at } = context;
  const routeConfig = asPathRoute(given, api, operation, basePath, context);
  const path = { ...parseOperationPath(routeConfig.path), allows: planAllows(operation, context) };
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

function routeOf(api: Api, context: OperationContext, flaw: string | undefined): PathRoute {
  const { operation, routeConfig, client, stripped, serviceFormat } = context;
  const plans = once(() => operationPlans(context));
  const route = pathRoute({
    givesWay: true,
    pattern: { method: routeConfig.method, segments: context.path.segments },
    summary: {
      method: operation.method,
      path: routeConfig.path,
      upstream: client.name,
      format: serviceFormat.name,
      request: operation.body?.content.find(({ schema }) => schema)?.schema?.name,
      response: usualReply(context)?.schema?.name,
      flaw,
    },
    routeConfig,
    client,
    stripped,
    source: { api, hasMatrix: operation.parameters.some(({ style }) => style === "matrix") },
    hasWriteOnly: once(() => replyRules(context).hasWriteOnly),
    plan: (type) => plans()(type),
    describe: (describer) => describeOperation(api, context, describer),
  });
  if (flaw !== undefined) route.handle = () => Promise.reject(notImplemented(flaw));
  return route;
}

/** The router holds the first of these, which hands each request to the right one. */
function routesOf(api: Api, variants: readonly OperationContext[]): PathRoute[] {
  const routes = variants.map((own) => {
    const flaw = own.config.validation.unsupportedRules === "skip" ? undefined : flawsInUse(own)[0];
    if (!flaw) own.at("openapi", () => checkLayouts(own));
    return routeOf(api, own, flaw?.message);
  });
  const [choose, handlers] = [planChoice(variants), routes.map(({ handle }) => handle)];
  if (choose) routes[0].handle = async (exchange, segments) => handlers[choose(exchange)](exchange, segments);
  return routes;
}

function warnOfFlaws(
  { file }: Api,
  flaws: readonly string[],
  routes: readonly PathRoute[],
  { warn, config }: HttpContext,
): void {
  const stopped = routes.filter(({ summary }) => summary.flaw).length;
  if (flaws.length === 0) return;
  warn(
    config.validation.unsupportedRules === "skip"
      ? summarizeSkipped(flaws)
      : `${file} has ${flaws.length === 1 ? "a flaw" : `${flaws.length} flaws`}, and ${stopped} of its ${routes.length} operations answer 501. polywire check lists all. The first: ${flaws[0]}`,
  );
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
  const operations = api.operations.flatMap((operation) =>
    basePathsOf(given, operation, context).map((basePath) => ({
      ...contextOf(given, api, operation, basePath, context),
      versions: versions.get(operation),
    })),
  );
  context.afterAll(guardRoutes);
  at("omit", () => checkOmit(given.omit, () => replyShapes(operations)));
  const variants = variantsOf(operations);
  const routes = variants.flatMap((group) => routesOf(api, group));
  const flaws = listFlaws(api, variants.flat().flatMap(flawsInUse));
  context.table.flaws = [...(context.table.flaws ?? []), ...flaws];
  warnOfFlaws(api, flaws, routes, context);
  return routes;
}
