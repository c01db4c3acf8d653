import { METHODS } from "node:http";
import { z } from "zod";
import { KEY_STYLES } from "../convert/reshape.js";
import { optionsSchema } from "../formats/options.js";
import { FORMAT_NAMES } from "../formats/table.js";
import { DEFAULT_LIMITS, MAX_DEPTH } from "../value/limits.js";

/** Flags, variables and `${NAME}` all give text, so numbers and booleans may be spelled as text. */
const whole = (min: number, max: number): z.ZodType<number, number | string> =>
  z.preprocess(
    (given: number | string) => (typeof given === "string" && /^\d+$/.test(given) ? Number(given) : given),
    z.int().min(min).max(max),
  );
const toggle: z.ZodType<boolean, boolean | string> = z.preprocess(
  (given: boolean | string) => (given === "true" || given === "false" ? given === "true" : given),
  z.boolean(),
);
const milliseconds = (min: number): z.ZodType<number, number | string> => whole(min, 2 ** 31 - 1);
const text = z.string().min(1);
const formatName = z.enum(FORMAT_NAMES);
const host = text.default("127.0.0.1");

export const HTTP_METHODS: readonly string[] = METHODS.filter((method) => method !== "CONNECT");

export const DEFAULT_STORE = "./.polywire";

export function isLoopback(host: string): boolean {
  return /^(?:localhost|127(?:\.\d{1,3}){3}|::1|\[::1\])$/i.test(host);
}

export function isGrpcUrl(url: string): boolean {
  return url.startsWith("grpc");
}

function isServiceUrl(given: string): boolean {
  if (!/^(?:http|grpc)s?:\/\//.test(given) || !URL.canParse(given)) return false;
  const { search, hash, username, password, pathname } = new URL(given);
  if (isGrpcUrl(given) && pathname.length > 1) return false;
  return search + hash + username + password === "";
}

const upstreamSchema = z.strictObject({
  url: z
    .string()
    .refine(
      isServiceUrl,
      "expected an http://, https://, grpc:// or grpcs:// URL with no query or credentials",
    ),
  format: formatName.default("json"),
  mediaType: z
    .string()
    .regex(/^[\w.+-]+\/[ -~]+$/, "expected a media type")
    .optional(),
  timeoutMs: milliseconds(1).default(30_000),
  connections: whole(1, 65_535).default(1024),
  reflection: toggle.optional(),
  tls: z.strictObject({ ca: text.optional(), servername: text.optional() }).optional(),
});

/** Without XML among them, a browser gets JSON. */
export const DEFAULT_ROUTE_FORMATS = ["json", "protobuf", "msgpack", "cbor"];

const routeKeys = {
  upstream: text,
  validateResponse: toggle.default(false),
  formats: z.array(formatName).min(1).default(DEFAULT_ROUTE_FORMATS),
  keys: z.strictObject({ client: z.enum(KEY_STYLES), upstream: z.enum(KEY_STYLES) }).optional(),
  omit: z.array(z.string().startsWith("/", "expected a JSON Pointer, such as /items/*/cost")).optional(),
  ...optionsSchema.partial().shape,
};

const schemaReference = z.union([
  text,
  z.strictObject({ subject: text, version: whole(1, 2 ** 31 - 1).optional(), message: text.optional() }),
]);

const pathRouteSchema = z.strictObject({
  method: z.string().toUpperCase().pipe(z.enum(HTTP_METHODS, "expected an HTTP method")).optional(),
  path: z.string("expected a path, or a service in its place").startsWith("/"),
  request: schemaReference.optional(),
  response: schemaReference.optional(),
  errorResponse: schemaReference.optional(),
  stripPrefix: z.union([z.boolean(), z.string().startsWith("/")]).default(false),
  ...routeKeys,
});

const serviceRouteSchema = z.strictObject({
  service: text,
  compat: z.literal("grpc-gateway").optional(),
  ...routeKeys,
});

export const configSchema = z.strictObject({
  listen: z.strictObject({ host, port: whole(0, 65_535).default(8080) }).prefault({}),
  admin: z
    .strictObject({ host, port: whole(0, 65_535).default(8081), token: text.optional() })
    .refine((admin) => admin.token !== undefined || isLoopback(admin.host), {
      path: ["host"],
      error: "beyond loopback, the admin listener needs admin.token (POLYWIRE_ADMIN_TOKEN)",
    })
    .prefault({}),
  registry: z.strictObject({ store: text.default(DEFAULT_STORE) }).prefault({}),
  watch: toggle.default(true),
  schemas: z.array(text).default([]),
  validation: z
    .strictObject({
      unsupportedRules: z.enum(["refuse", "skip"]).default("refuse"),
      assertFormats: toggle.default(true),
    })
    .prefault({}),
  limits: z
    .strictObject({
      bodyBytes: whole(1, 256 * 1024 * 1024).default(DEFAULT_LIMITS.bodyBytes),
      depth: whole(1, MAX_DEPTH).default(DEFAULT_LIMITS.depth),
    })
    .prefault({}),
  compression: z
    .strictObject({ thresholdBytes: whole(0, Number.MAX_SAFE_INTEGER).default(1024) })
    .prefault({}),
  overload: z
    .strictObject({
      eventLoopDelayMs: milliseconds(0).default(1000),
      rssBytes: whole(0, Number.MAX_SAFE_INTEGER).default(0),
    })
    .prefault({}),
  shutdown: z
    .strictObject({ delayMs: milliseconds(0).default(0), timeoutMs: milliseconds(0).default(25_000) })
    .prefault({}),
  workers: whole(1, 256).default(1),
  directLane: toggle.default(true),
  trustProxy: toggle.default(false),
  log: z
    .strictObject({ level: z.enum(["debug", "info", "warn", "error", "silent"]).default("info") })
    .prefault({}),
  upstreams: z.record(z.string(), upstreamSchema).default({}),
  routes: z.array(z.union([pathRouteSchema, serviceRouteSchema])).default([]),
});

/** What a user writes. */
export type ConfigInput = z.input<typeof configSchema>;
/** The same, checked, with every default filled in. */
export type Config = z.output<typeof configSchema>;
export type PathRouteConfig = z.output<typeof pathRouteSchema>;
export type ServiceRouteConfig = z.output<typeof serviceRouteSchema>;
export type UpstreamConfig = z.output<typeof upstreamSchema>;
export type SchemaReference = z.output<typeof schemaReference>;
