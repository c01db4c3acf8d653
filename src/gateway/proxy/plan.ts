import type { PathRouteConfig } from "../../config/schema.js";
import { DEFAULT_ROUTE_FORMATS } from "../../config/schema.js";
import { optionsOfUpstream, type UpstreamConfig } from "../../config/upstream.js";
import { checkSchemaOptions, layoutFor, refuseConflict } from "../../convert/layout/index.js";
import { type ConversionSettings, canEncode } from "../../convert/settings.js";
import { parseWeighted, splitList } from "../../formats/header-items.js";
import { formatOf, isVendorType, withUsualName } from "../../formats/media-type.js";
import { DEFAULT_OPTIONS } from "../../formats/options.js";
import {
  documentFormat,
  FORMATS,
  type Format,
  formatNamed,
  isWritable,
  JSON_FORMAT,
} from "../../formats/table.js";
import { parseAccept } from "../../http/negotiation.js";
import {
  type BodyPlan,
  hasTransform,
  isBinary,
  type Operation,
  type OperationParts,
  planOperation,
  type RouteSettings,
} from "../../pipeline/operation.js";
import type { Reach } from "../../pipeline/options.js";
import { transformOf } from "../../pipeline/transform.js";
import type { Schema } from "../../schemas/schema.js";
import type { HttpClient } from "../../upstreams/http/client.js";
import { memoizeRecent } from "../../util/memoize.js";
import type { RouteContext } from "../routing/route.js";
import type { Contract } from "./contract.js";

export type HttpContext = RouteContext<HttpClient>;

export interface ProxyParts
  extends Pick<
    OperationParts,
    "request" | "response" | "versions" | "fingerprint" | "form" | "keepsReplyTypes"
  > {
  readonly routeConfig: PathRouteConfig;
  readonly errorResponse?: Schema;
  readonly contract?: Contract;
  /** The route's schemas come from the registry, whose faults must not stop the gateway. */
  readonly hasSubjects?: boolean;
}

/** An operation, and what an HTTP service adds to it. */
export interface ProxyPlan extends ProxyParts, Pick<HttpContext, "client" | "schemas" | "table"> {
  readonly operation: Operation;
  readonly upstream: UpstreamConfig;
  readonly serviceMediaType: string;
  /** The formats in which a reply is ours to translate. */
  readonly replyFormats: readonly Format[];
  /** Whether `omit`, `keys` or `writeOnly` changes the fields of its replies. */
  readonly changesFields: boolean;
  /** For JSON of a type that is not translated, to which only `omit` and `keys` apply. */
  readonly transforming: BodyPlan;
  /** The Accept header that the service gets for the client's: its own format, and then types that pass untranslated. */
  acceptForService(accept: string): string;
  /** The client's own ranges for the service's format, where they carry more than the format, such as a version. */
  ownRanges(accept: string): string;
}

/** A download in some other format is left alone, unless it could hold what must be omitted or renamed. */
export function translatedReplyFormats(route: RouteSettings, serviceFormat: Format): readonly Format[] {
  if (hasTransform(route)) return FORMATS;
  return [...[...DEFAULT_ROUTE_FORMATS, ...route.formats].map(formatNamed).filter(isWritable), serviceFormat];
}

export function reachOf(route: RouteSettings, serviceFormat: Format, kinds?: readonly string[]): Reach {
  // A reply in a format that the client cannot choose is still written again where it has to change.
  const changed = hasTransform(route) ? FORMATS : [JSON_FORMAT];
  const formats = [...route.formats.map(formatNamed), serviceFormat, ...changed];
  return { reads: formats, writes: formats, kinds };
}

export function planProxy(parts: ProxyParts, { config, client, schemas, table }: HttpContext): ProxyPlan {
  const { routeConfig: route, request, response, contract } = parts;
  const { limits, directLane, upstreams } = config;
  const upstream = upstreams[route.upstream];
  const serviceFormat = formatNamed(upstream.format);
  for (const schema of [request, response])
    if (schema && !canEncode(serviceFormat, schema))
      throw new Error(
        `the service speaks ${serviceFormat.name}, but ${schema.name} is of kind ${schema.kind}`,
      );
  const defaults = {
    ...optionsOfUpstream(upstream),
    typedJson: isBinary(serviceFormat) && "relaxed",
  } as const;
  const operation = planOperation({
    ...parts,
    route,
    limits,
    directLane,
    serviceFormat,
    defaults,
    keepsBytes: true,
    hasBinaryService: isBinary(serviceFormat),
  });
  const { options } = operation;
  if (!contract && (request ?? response)) checkSchemaOptions(options, [request, response]);
  if (!contract && !parts.hasSubjects) requireNativeTypes(operation.request, serviceFormat);
  const transform = transformOf("upstream", route, undefined, options);
  const plan: ProxyPlan = {
    ...parts,
    ...{ client, schemas, table, operation, upstream },
    serviceMediaType: upstream.mediaType ?? serviceFormat.mediaTypes[0],
    replyFormats: translatedReplyFormats(route, serviceFormat),
    changesFields: hasTransform(route) || Boolean(contract?.hasWriteOnly ?? response?.withoutWriteOnly),
    transforming: { options: DEFAULT_OPTIONS, limits, validate: false, transform, formats: [] },
    acceptForService: memoizeRecent(128, (accept) => acceptForService(plan, accept)),
    ownRanges: memoizeRecent(128, (accept) => ownRanges(plan, accept).join(", ")),
  };
  return plan;
}

/** Refuses a request schema with formatted text, unless `nativeTypes` says what the service is to get for that. */
export function requireNativeTypes(settings: ConversionSettings, serviceFormat: Format): void {
  if (settings.schema && settings.options.nativeTypes === undefined)
    refuseConflict(settings.schema, layoutFor(documentFormat(serviceFormat), settings, "write"));
}

/** The gateway's negotiation handles these, so the service does not get them. */
const OUR_PARAMETERS = new Set(["charset", "delimited", "encoding", "proto", "messagetype"]);

function ownRanges(plan: ProxyPlan, accept: string): string[] {
  const {
    operation: { serviceFormat },
    contract,
  } = plan;
  const serviceMediaType = contract?.replyMediaType ?? plan.serviceMediaType;
  const ranges = splitList(accept).flatMap((text) =>
    parseWeighted(text).flatMap((range) => (formatOf(range) === serviceFormat ? { text, range } : [])),
  );
  const saysMore = ranges.some(
    ({ range }) =>
      range.weight > 0 &&
      // That type asks for nothing but the form of errors.
      range.name !== "application/problem+json" &&
      (isVendorType(range) || [...range.parameters.keys()].some((key) => !OUR_PARAMETERS.has(key))),
  );
  return saysMore ? ranges.map(({ text }) => withUsualName(text, serviceMediaType)) : [serviceMediaType];
}

function acceptForService(plan: ProxyPlan, accept: string): string {
  const others = parseAccept(accept || (plan.contract?.hasOtherReplies ? "*/*" : "")).filter(
    (range) => !plan.replyFormats.some((format) => format === formatOf(range)) && range.weight > 0,
  );
  const lesser = others.map(({ name, weight }) => `${name};q=${Math.min(weight, 0.9)}`);
  return [...ownRanges(plan, accept), ...lesser].join(", ");
}
