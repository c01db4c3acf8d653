import { createHash } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import { DEFAULT_ROUTE_FORMATS, type PathRouteConfig } from "../../config/schema.js";
import type { UpstreamConfig } from "../../config/upstream.js";
import { checkSchemaOptions, layoutFor, refuseConflict } from "../../convert/layout/index.js";
import { type ConversionSettings, canEncode, replyOptionsOf } from "../../convert/settings.js";
import { parseWeighted, splitList } from "../../formats/header-items.js";
import { formatOf, isVendorType, withUsualName } from "../../formats/media-type.js";
import { DEFAULT_OPTIONS, type Options } from "../../formats/options.js";
import { documentFormat, FORMATS, type Format, formatNamed, isWritable } from "../../formats/table.js";
import type { Exchange } from "../../http/exchange.js";
import { Negotiator, parseAccept } from "../../http/negotiation.js";
import type { Schema } from "../../schemas/schema.js";
import type { SchemaSet } from "../../schemas/schema-set.js";
import type { HttpClient } from "../../upstreams/http/client.js";
import { memoizeRecent } from "../../util/memoize.js";
import type { Limits } from "../../value/limits.js";
import { Conversions } from "../conversions.js";
import { optionsOfRoute, type Route } from "../routing/route.js";
import type { Router } from "../routing/router.js";
import { transformOf } from "../routing/transform.js";
import type { Contract } from "./contract.js";

export interface ProxyParts {
  readonly routeConfig: PathRouteConfig;
  readonly upstream: UpstreamConfig;
  readonly client: HttpClient;
  readonly request?: Schema;
  readonly response?: Schema;
  readonly errorResponse?: Schema;
  /** How many segments come off the front of the path. */
  readonly stripped: number;
  readonly schemas: SchemaSet;
  readonly limits: Limits;
  readonly directLane: boolean;
  readonly contract?: Contract;
  /** Stands for the route's schemas and settings in the cache's keys. */
  readonly fingerprint?: () => string;
  /** Finds the other routes of a request's path. */
  readonly router: Router<Route>;
  /** Its schemas come from the registry, whose faults must not stop the gateway. */
  readonly hasSubjects?: boolean;
  /** Only in the plan for a GET on a path that also takes a PUT or a PATCH. */
  readonly isWrittenBack?: boolean;
  /** Only in the plan for a PUT or a PATCH with no `request`: that of the GET on its path. */
  readonly typedBy?: ProxyPlan;
  /** Only in the plan for one of the route's `versions`. */
  readonly version?: string;
  /** Only in the plan for the newest, on a route that has `versions`. */
  readonly chooseVersion?: (exchange: Exchange, newest: ProxyPlan) => ProxyPlan;
}

/** All that a proxy route can decide before it sees a request. */
export interface ProxyPlan extends ProxyParts {
  readonly serviceFormat: Format;
  readonly serviceMediaType: string;
  readonly options: Options;
  readonly requestFormats: readonly Format[];
  /** The formats in which a reply is ours to translate. */
  readonly replyFormats: readonly Format[];
  readonly negotiator: Negotiator;
  readonly requests: Conversions;
  /** Whether `omit` or `writeOnly` removes fields from its replies. */
  readonly hidesFields: boolean;
  /** Whether a reply is changed even for a client that wants the format that it is in. */
  readonly changesReplies: boolean;
  /** For JSON of a type that is not translated, to which only `omit` and `keys` apply. */
  readonly transforming: Conversions;
  /** Tells the entity tag of a reply in this format from the service's own, and from that under other settings. */
  etagMark(format: Format): string;
  /** The Accept header that the service gets for the client's. */
  acceptForService(accept: string): string;
  /** The conversions for a reply with this schema. */
  replies(schema: Schema | undefined): Conversions;
}

export const hasTransform = ({ omit, keys }: Pick<PathRouteConfig, "omit" | "keys">): boolean =>
  Boolean(omit?.length || keys);

export const isBinary = (format: Format): boolean => documentFormat(format).takesNativeTypes === true;

/** A download in some other format is left alone, unless it could hold what must be omitted or renamed. */
export function translatedReplyFormats(
  routeConfig: Pick<PathRouteConfig, "omit" | "keys" | "formats">,
  serviceFormat: Format,
): readonly Format[] {
  if (hasTransform(routeConfig)) return FORMATS;
  return [
    ...[...DEFAULT_ROUTE_FORMATS, ...routeConfig.formats].map(formatNamed).filter(isWritable),
    serviceFormat,
  ];
}

export function planProxy(parts: ProxyParts): ProxyPlan {
  const { routeConfig, upstream, request, response, limits, directLane, contract } = parts;
  const serviceFormat = formatNamed(upstream.format);
  for (const schema of [request, response]) {
    if (schema && !canEncode(serviceFormat, schema)) {
      throw new Error(
        `the service speaks ${serviceFormat.name}, but ${schema.name} is of kind ${schema.kind}`,
      );
    }
  }
  const { typedBy, isWrittenBack, version } = parts;
  const hasBinaryService = isBinary(serviceFormat);
  const defaults: Options = {
    ...DEFAULT_OPTIONS,
    typedJson: hasBinaryService && "relaxed",
    nativeTypes: upstream.nativeTypes ?? typedBy?.options.nativeTypes,
    structs: typedBy?.options.structs ?? DEFAULT_OPTIONS.structs,
  };
  const options = optionsOfRoute(routeConfig, defaults);
  if (!contract && (request ?? response)) checkSchemaOptions(options, [request, response]);
  const common = { limits, directLane, keepsBytes: true, hasBinaryService };
  const requestSchema = request ?? typedBy?.response;
  const listed = routeConfig.formats.map(formatNamed);
  const offered = listed.filter(isWritable);
  const usableWith = (schema: Schema | undefined, formats: readonly Format[]): Format[] =>
    formats.filter((format) => canEncode(format, schema) || (!schema && format === serviceFormat));
  const replyPlans = new Map<Schema | undefined, Conversions>();
  const { keys, omit } = routeConfig;
  const hidesFields = Boolean(omit?.length || (contract?.hasWriteOnly ?? response?.withoutWriteOnly));
  const isPlain = !version && !hasTransform(routeConfig) && isDeepStrictEqual(options, defaults);
  const variant = isPlain
    ? ""
    : `.${createHash("sha256")
        .update(JSON.stringify([keys, omit, options, ...(version ? [version] : [])]))
        .digest("hex")
        .slice(0, 6)}`;
  const plan: ProxyPlan = {
    ...parts,
    acceptForService: memoizeRecent(128, (accept) => acceptForService(plan, accept)),
    options,
    hidesFields,
    changesReplies:
      hidesFields || hasTransform(routeConfig) || options.pretty || response?.migration !== undefined,
    transforming: new Conversions({
      options: DEFAULT_OPTIONS,
      limits,
      validate: false,
      transform: transformOf("upstream", routeConfig, undefined, options),
    }),
    etagMark: (format) => format.name + variant,
    serviceFormat,
    serviceMediaType: upstream.mediaType ?? serviceFormat.mediaTypes[0],
    replyFormats: response?.migration ? FORMATS : translatedReplyFormats(routeConfig, serviceFormat),
    requestFormats: usableWith(request, listed),
    negotiator: new Negotiator(usableWith(response, offered)),
    requests: new Conversions({
      ...common,
      schema: requestSchema,
      options: typedBy ? { ...options, applySchema: false } : options,
      validate: !typedBy,
      hasBorrowedSchema: typedBy !== undefined,
      transform: transformOf("client", routeConfig, requestSchema, options),
    }),
    replies(schema) {
      const known = replyPlans.get(schema);
      if (known) return known;
      const validate =
        routeConfig.validateResponse === true && (contract ? schema !== undefined : schema === response);
      const replyOptions = replyOptionsOf(options, validate || schema?.migration !== undefined);
      const plans = new Conversions({
        ...common,
        schema,
        options: replyOptions,
        validate,
        isReply: true,
        isWrittenBack,
        transform: transformOf("upstream", routeConfig, schema, replyOptions),
      });
      replyPlans.set(schema, plans);
      return plans;
    },
  };
  if (!contract && !parts.hasSubjects && !typedBy) requireNativeTypes(plan.requests.settings, serviceFormat);
  return plan;
}

/** Refuses a request schema with formatted text, unless `nativeTypes` says what the service is to get for that. */
export function requireNativeTypes(settings: ConversionSettings, serviceFormat: Format): void {
  if (settings.schema && settings.options.nativeTypes === undefined)
    refuseConflict(settings.schema, layoutFor(documentFormat(serviceFormat), settings, "write"));
}

/** The gateway's negotiation handles these, so the service does not get them. */
const OUR_PARAMETERS = new Set(["charset", "delimited", "encoding", "proto", "messagetype"]);

/** The client's own ranges for the service's format, where they carry more than the format, such as a version. */
export function ownRanges(plan: ProxyPlan, accept: string): string[] {
  const { serviceFormat, contract } = plan;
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

/** Asks for the service's own format first, then for whatever the client takes that we would not translate. */
export function acceptForService(plan: ProxyPlan, accept: string): string {
  const others = plan.response
    ? []
    : parseAccept(accept || (plan.contract?.hasOtherReplies ? "*/*" : "")).filter(
        (range) => !plan.replyFormats.some((format) => format === formatOf(range)) && range.weight > 0,
      );
  const lesser = others.map(({ name, weight }) => `${name};q=${Math.min(weight, 0.9)}`);
  return [...ownRanges(plan, accept), ...lesser].join(", ");
}
