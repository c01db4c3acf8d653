import * as z from "zod";
import { DEFAULT_OPTIONS, type Options, optionsSchema } from "../formats/options.js";
import { MAX_SOCKET_PATH_BYTES, parseAddress } from "../upstreams/address.js";
import { foldHeaderName } from "../upstreams/headers.js";
import { booleanSetting, formatName, integerSetting, milliseconds, text } from "./primitives.js";

export function kindOfUrl(url: string): "http" | "grpc" | "thrift" {
  return url.startsWith("grpc") ? "grpc" : url.startsWith("thrift") ? "thrift" : "http";
}

function isServiceUrl(given: string): boolean {
  if (!/^(?:(?:http|grpc|thrift)(?:s|\+unix)?|unix):\/\//.test(given)) return false;
  try {
    const { search, hash, username, password } = new URL(given);
    const { basePath, socketPath } = parseAddress(given);
    if (kindOfUrl(given) !== "http" && basePath !== "") return false;
    if (socketPath !== undefined && !/^\/[^\0]+$/.test(socketPath)) return false;
    return search + hash + username + password === "";
  } catch {
    return false;
  }
}

const TOO_LONG = `a socket's path has at most ${MAX_SOCKET_PATH_BYTES} bytes`;

export const socketPath = text.refine((path) => Buffer.byteLength(path) <= MAX_SOCKET_PATH_BYTES, TOO_LONG);

const serviceUrl = z
  .string()
  .refine(isServiceUrl, {
    error:
      "expected an http://, https://, grpc://, grpcs://, thrift://, unix:/// or grpc+unix:/// URL with no query or credentials",
    abort: true,
  })
  .refine((url) => Buffer.byteLength(parseAddress(url).socketPath ?? "") <= MAX_SOCKET_PATH_BYTES, TOO_LONG);

export const tlsSchema = z
  .strictObject({
    ca: text.optional(),
    cert: text.optional(),
    key: text.optional(),
    servername: text.optional(),
    verify: booleanSetting.default(true),
  })
  .refine(({ cert, key }) => (cert === undefined) === (key === undefined), "cert and key go together");

export function urlsOf({ url, urls = [] }: { url?: string; urls?: string[] }): string[] {
  return url === undefined ? urls : [url];
}

/** These describe the connection or the body of one call. */
const SET_FOR_EACH_CALL =
  /^(?:host|connection|keep-alive|proxy-connection|http2-settings|te|trailer|transfer-encoding|upgrade|expect|accept(?:-encoding)?|content-(?:type|length|encoding)|grpc-(?:timeout|(?:accept-)?encoding)|sec-websocket-.*)$/;

const HEADER_VALUE = /^[!-~](?:[ -~]{0,8190}[!-~])?$/;

/** No message may quote a value, or a bad name: in YAML, `{ key:secret }` is a name with no value. */
const headersSchema = z.record(z.string(), z.string().nullable()).transform((headers, context) => {
  const seen = new Set<string>();
  for (const [name, value] of Object.entries(headers)) {
    const folded = foldHeaderName(name);
    if (!/^[\w.-]+$/.test(name))
      context.addIssue("a header's name has only letters, digits, dots, dashes and underscores");
    else if (SET_FOR_EACH_CALL.test(folded)) context.addIssue(`the gateway sets ${name} itself`);
    else if (seen.has(folded)) context.addIssue(`${name} is given twice`);
    else if (!HEADER_VALUE.test(value ?? ""))
      context.addIssue(`${name} needs one line of 1 to 8192 ASCII characters, with no space at either end`);
    seen.add(folded);
  }
  return headers as Record<string, string>;
});

const healthChecksSchema = z.strictObject({
  intervalMs: milliseconds(10).default(2000),
  timeoutMs: milliseconds(1).default(2000),
  failures: integerSetting(1, 100).default(3),
  passes: integerSetting(1, 100).default(2),
});

export type HealthChecksConfig = z.output<typeof healthChecksSchema>;
export const DEFAULT_HEALTH_CHECKS: HealthChecksConfig = healthChecksSchema.parse({});

export const upstreamSchema = z
  .strictObject({
    url: serviceUrl.optional(),
    urls: z
      .array(serviceUrl)
      .min(1)
      .max(256)
      .refine((urls) => new Set(urls.map(kindOfUrl)).size < 2, "expected all HTTP or all gRPC, or all Thrift")
      .optional(),
    format: formatName.default("json"),
    nativeTypes: booleanSetting.optional(),
    structs: optionsSchema.shape.structs.optional(),
    padStructs: booleanSetting.optional(),
    dialect: optionsSchema.shape.dialect,
    mediaType: z
      .string()
      .regex(/^[\w.+-]+\/[ -~]+$/, "expected a media type")
      .optional(),
    timeoutMs: milliseconds(1).default(30_000),
    connections: integerSetting(1, 65_535).default(1024),
    preserveHost: booleanSetting.default(false),
    protocol: z.enum(["binary", "compact"]).optional(),
    transport: z.enum(["framed", "buffered"]).optional(),
    reflection: booleanSetting.optional(),
    tls: tlsSchema.optional(),
    headers: headersSchema.optional(),
    health: z.string().optional(),
    healthChecks: healthChecksSchema.optional(),
  })
  .superRefine((upstream, context) => {
    const kind = kindOfUrl(urlsOf(upstream)[0] ?? "");
    const refuse = (key: string, message: string): void =>
      context.addIssue({ code: "custom", path: [key], message });
    const { url, urls, format, dialect, headers, health, healthChecks } = upstream;
    if (headers && kind === "thrift") refuse("headers", "a Thrift call has no headers");
    if (health === undefined) {
      if (healthChecks) refuse("healthChecks", "needs health");
    } else if (kind === "thrift") refuse("health", "is for HTTP and gRPC services");
    else if (kind === "http" && !/^\/[!"$-~]*$/.test(health))
      refuse("health", "expected a path, such as /health");
    else if (kind === "grpc" && health.startsWith("/"))
      refuse("health", 'expected the name of a gRPC service, or "" for the whole server');
    if ((url === undefined) === (urls === undefined)) refuse("url", "expected either url or urls");
    if (dialect && !format.startsWith("msgpack")) refuse("dialect", "needs format: msgpack");
    if ((upstream.structs ?? upstream.padStructs) && !/^(?:msgpack|cbor)/.test(format))
      refuse("format", "structs and padStructs need format: msgpack or cbor");
    if (upstream.tls && !urlsOf(upstream).every((each) => /^\w+s:/.test(each)))
      refuse("tls", "needs https:// or grpcs:// URLs");
    if (upstream.preserveHost && kind !== "http")
      refuse("preserveHost", "is for HTTP services; a gRPC service finds the host in x-forwarded-host");
    if ((upstream.protocol ?? upstream.transport) && kind !== "thrift")
      refuse("url", "protocol and transport are for a thrift:// URL");
  });

export type UpstreamConfig = z.output<typeof upstreamSchema>;

/** The options of a route to this service that sets none of its own. */
export function optionsOfUpstream({
  nativeTypes,
  structs = "map",
  padStructs,
  dialect,
}: UpstreamConfig): Options {
  return { ...DEFAULT_OPTIONS, nativeTypes, structs, padStructs, dialect };
}
