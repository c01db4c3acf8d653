/** All that is decided about a call before it is made, whichever protocol and service it has. */
import { createHash } from "node:crypto";
import type { OutgoingHttpHeaders } from "node:http";
import { isDeepStrictEqual } from "node:util";
import type { PathRouteConfig } from "../config/schema.js";
import { type ConversionSettings, canEncode, replyOptionsOf } from "../convert/settings.js";
import { DEFAULT_OPTIONS, type Options, optionsSchema, type WireOptions } from "../formats/options.js";
import { documentFormat, type Format, formatNamed, isWritable, schemaKindOf } from "../formats/table.js";
import { Negotiator } from "../http/negotiation.js";
import type { Schema } from "../schemas/schema.js";
import { cached } from "../util/memoize.js";
import { type Fallback, fallbacksFor } from "./report.js";
import { transformOf } from "./transform.js";

/** How one body is read, checked and changed. It is plain data, so that it can go to a thread. */
export interface BodyPlan extends ConversionSettings {
  /** What the client may send, or ask for. */
  readonly formats: readonly Format[];
  /** Only under report-only validation. */
  readonly fallbacks?: readonly Fallback[];
}

/** The keys that every kind of route has. */
export type RouteSettings = Partial<Options> &
  Pick<PathRouteConfig, "upstream" | "keys" | "omit" | "validateRequest" | "validateResponse" | "cache"> & {
    readonly formats: readonly string[];
  };

/** An earlier version of an operation. Its functions take the newest version's schema, and give one that converts. */
export interface Version {
  readonly name: string;
  readonly headers: OutgoingHttpHeaders;
  request?(newest: Schema | undefined): Schema;
  response?(newest: Schema | undefined): Schema;
}

export interface OperationParts
  extends Pick<
    ConversionSettings,
    | "limits"
    | "directLane"
    | "keepsBytes"
    | "hasBinaryService"
    | "emitNulls"
    | "isWrittenBack"
    | "hasWriteRoute"
    | "form"
  > {
  readonly route: RouteSettings;
  readonly serviceFormat: Format;
  readonly request?: Schema;
  readonly response?: Schema;
  /** The options that apply where the route sets none. */
  readonly defaults?: Options;
  /** Where the kind of route cannot take or give all of the route's `formats`. */
  readonly requestFormats?: readonly Format[];
  readonly replyFormats?: readonly Format[];
  /** What is written for the service comes straight back to the client. */
  readonly isEcho?: boolean;
  /** A reply that is let through under report-only validation keeps the types that its schema gives. */
  readonly keepsReplyTypes?: boolean;
  /** The reply is a stream of messages. */
  readonly isStream?: boolean;
  /** For a write that has no schema: the read whose reply gives the body its types. */
  readonly lender?: Operation;
  /** Stands for the route's schemas and settings in the cache's keys. */
  readonly fingerprint?: () => string;
  readonly versions?: ReadonlyMap<string, Version>;
  /** Only for the operation of an earlier version. */
  readonly version?: Version;
}

export interface Operation extends Pick<OperationParts, "route" | "serviceFormat"> {
  readonly parts: OperationParts;
  readonly options: Options;
  readonly request: BodyPlan;
  /** For a success. */
  readonly reply: BodyPlan;
  /** Chooses among the reply's formats. */
  readonly negotiator: Negotiator;
  /** Follows a format's name in an entity tag, to tell this reply from one under other settings. */
  readonly etagVariant: string;
}

export const isBinary = (format: Format): boolean => documentFormat(format).takesNativeTypes === true;

export const hasTransform = ({ omit, keys }: Pick<RouteSettings, "omit" | "keys">): boolean =>
  Boolean(omit?.length || keys);

export function optionsOfRoute(route: Partial<Options>, defaults: Options = DEFAULT_OPTIONS): Options {
  const given = Object.entries(route).filter(
    ([key, value]) => key in optionsSchema.shape && value !== undefined,
  );
  return { ...defaults, ...Object.fromEntries(given) };
}

/** With no schema, the service's own format can still pass unread. */
function usableFormats(
  parts: OperationParts,
  schema: Schema | undefined,
  given?: readonly Format[],
): Format[] {
  return (given ?? parts.route.formats.map(formatNamed)).filter((format) => {
    // The older side of a codec is a zod schema, which has no encoding of its own.
    const isCodec = schema?.migration && schema.migration.kind !== "between";
    return schema
      ? canEncode(format, isCodec ? undefined : schema)
      : !schemaKindOf(format) || format === parts.serviceFormat;
  });
}

/** What a route sets applies to both sides, and what its upstream sets only to the service's. */
function clientOptionsOf({ route, lender }: OperationParts): WireOptions {
  const { structs = lender?.route.structs ?? "map", padStructs = lender?.route.padStructs, dialect } = route;
  return { structs, padStructs, dialect };
}

function commonSettings(parts: OperationParts): Omit<ConversionSettings, "options" | "validate"> {
  const { limits, directLane, keepsBytes, hasBinaryService } = parts;
  const clientOptions = hasBinaryService ? clientOptionsOf(parts) : undefined;
  return { limits, directLane, keepsBytes, hasBinaryService, clientOptions, hasService: !parts.isEcho };
}

function planReply(
  parts: OperationParts,
  given: Options,
  schema: Schema | undefined,
  validate: boolean,
): BodyPlan {
  const { route, emitNulls, isWrittenBack, hasWriteRoute, isStream: isRecord } = parts;
  const unindented = isRecord ? { ...given, pretty: false } : given;
  const options = replyOptionsOf(unindented, validate || schema?.migration !== undefined);
  const plan = {
    ...commonSettings(parts),
    schema,
    options,
    validate,
    emitNulls,
    isWrittenBack,
    hasWriteRoute,
    isRecord,
    isReply: true,
    transform: transformOf("upstream", route, schema, options),
    formats: usableFormats(parts, schema, parts.replyFormats).filter(isWritable),
  };
  return validate && route.validateResponse === "report" ? reporting(plan, parts, "upstream") : plan;
}

function reporting(
  plan: BodyPlan,
  { route, keepsReplyTypes }: OperationParts,
  sender: "client" | "upstream",
): BodyPlan {
  const bare = transformOf(sender, route, undefined, plan.options);
  return { ...plan, fallbacks: fallbacksFor(plan, bare, sender === "upstream" && keepsReplyTypes === true) };
}

export function planOperation(parts: OperationParts): Operation {
  const { route, serviceFormat, version, defaults: given = DEFAULT_OPTIONS } = parts;
  const request = version?.request?.(parts.request) ?? parts.request;
  const response = version?.response?.(parts.response) ?? parts.response;
  const lender = request ? undefined : parts.lender;
  const defaults = lender
    ? {
        ...given,
        nativeTypes: given.nativeTypes ?? lender.options.nativeTypes,
        structs: lender.options.structs,
        padStructs: lender.options.padStructs,
        dialect: given.dialect ?? lender.options.dialect,
      }
    : given;
  const options = optionsOfRoute(route, defaults);
  const schema = request ?? lender?.reply.schema;
  const reply = planReply(parts, options, response, Boolean(route.validateResponse));
  const isPlain = !version && !hasTransform(route) && isDeepStrictEqual(options, defaults);
  const settings = JSON.stringify([route.keys, route.omit, options, ...(version ? [version.name] : [])]);
  const requestPlan = {
    ...commonSettings(parts),
    schema,
    options: lender ? { ...options, applySchema: false } : options,
    validate: !lender,
    form: parts.form,
    hasBorrowedSchema: lender !== undefined,
    transform: transformOf("client", route, schema, options),
    formats: usableFormats(parts, request, parts.requestFormats),
  };
  return {
    parts,
    route,
    serviceFormat,
    options,
    request:
      request && route.validateRequest === "report" ? reporting(requestPlan, parts, "client") : requestPlan,
    reply,
    negotiator: new Negotiator(reply.formats),
    etagVariant: isPlain ? "" : `.${createHash("sha256").update(settings).digest("hex").slice(0, 6)}`,
  };
}

const otherReplies = cached((_operation: Operation) =>
  [0, 1].map(() => new Map<Schema | undefined, BodyPlan>()),
);

/** The plan for a reply that has a schema of its own, such as an error. Only a success changes its version. */
export function replyPlanFor(
  operation: Operation,
  schema: Schema | undefined,
  validate: boolean,
  isSuccess: boolean,
): BodyPlan {
  const { parts, options } = operation;
  const plans = otherReplies(operation)[Number(isSuccess)];
  const plan =
    plans.get(schema) ??
    planReply(parts, options, (isSuccess && parts.version?.response?.(schema)) || schema, validate);
  plans.set(schema, plan);
  return plan;
}
