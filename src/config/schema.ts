import * as z from "zod";
import { KEY_STYLES } from "../convert/rename-keys.js";
import { optionsSchema } from "../formats/options.js";
import { FORM_FORMAT, FORMAT_NAMES, type FormatName } from "../formats/table.js";
import { METHODS } from "../util/node-http.js";
import { DEFAULT_LIMITS, MAX_DEPTH } from "../value/limits.js";
import { accessKeys, authSchema } from "./auth.js";
import { errorBodySchema } from "./error-body.js";
import { booleanSetting, integerSetting, isLoopback, milliseconds, text } from "./primitives.js";
import { socketPath, tlsSchema, upstreamSchema } from "./upstream.js";

const host = text.default("127.0.0.1");

export const HTTP_METHODS: readonly string[] = METHODS.filter((method) => method !== "CONNECT");

export const DEFAULT_STORE = "./.polywire";

/** Without XML among them, a browser gets JSON. */
export const DEFAULT_ROUTE_FORMATS: FormatName[] = ["json", "protobuf", "msgpack", "cbor"];

const routeFormats = z.array(z.enum([...FORMAT_NAMES, FORM_FORMAT.name])).min(1);

const headerNames = z.array(z.string().regex(/^[\w-]+$/, "expected a header's name"));

const cacheSchema = z.strictObject({
  ttlMs: milliseconds(0),
  varyBy: z.array(headerNames.element.toLowerCase()).default([]),
  ignoreHeaders: z.array(headerNames.element.toLowerCase()).default([]),
});

const routeKeys = {
  upstream: text,
  timeoutMs: milliseconds(1).optional(),
  validateRequest: z
    .union([booleanSetting.pipe(z.literal(true)), z.literal("report")], "expected true or report")
    .optional(),
  validateResponse: z
    .union([booleanSetting, z.literal("report")], "expected true, false or report")
    .optional(),
  formats: routeFormats.default(DEFAULT_ROUTE_FORMATS),
  cache: cacheSchema.optional(),
  keys: z.strictObject({ client: z.enum(KEY_STYLES), upstream: z.enum(KEY_STYLES) }).optional(),
  omit: z.array(z.string().startsWith("/", "expected a JSON Pointer, such as /items/*/cost")).optional(),
  errorBody: errorBodySchema.optional(),
  ...accessKeys,
  ...optionsSchema.partial().shape,
  emitDefaults: booleanSetting.optional(),
  protoNames: booleanSetting.optional(),
  enumNumbers: booleanSetting.optional(),
  pretty: booleanSetting.optional(),
  lossy: booleanSetting.optional(),
  nativeTypes: booleanSetting.optional(),
  padStructs: booleanSetting.optional(),
  typedJson: z.union([booleanSetting, z.literal("relaxed")], "expected true, false or relaxed").optional(),
  applySchema: booleanSetting.optional(),
  infer: booleanSetting.optional(),
  escapeFormulas: booleanSetting.optional(),
  nest: booleanSetting.optional(),
};

const schemaReference = z.union([
  text,
  z.strictObject({
    subject: text,
    version: integerSetting(1, 2 ** 31 - 1).optional(),
    message: text.optional(),
  }),
]);

const moment = z.union([z.iso.date(), z.iso.datetime({ offset: true })]);
const codecs = z.array(text).min(1).max(32);
const versionName = z.string().regex(/^[\w.-]{1,40}$/, "expected up to 40 letters, digits, dots and dashes");
const lifetime = { deprecation: moment.optional(), sunset: moment.optional() };

const versionSchemas = z.union([schemaReference, codecs]).optional();
const versionSchema = z.strictObject({ request: versionSchemas, response: versionSchemas, ...lifetime });

/** For a route with many operations, each of which has its own schemas. */
const operationCodecs = z.union([text, codecs]).optional();
const versionsByOperation = z
  .record(
    versionName,
    z.strictObject({
      operations: z
        .record(text, z.strictObject({ request: operationCodecs, response: operationCodecs }))
        .default({}),
      ...lifetime,
    }),
  )
  .optional();

const pathRouteSchema = z.strictObject({
  method: z.string().toUpperCase().pipe(z.enum(HTTP_METHODS, "expected an HTTP method")).optional(),
  path: z.string("expected a path, or a service in its place").startsWith("/"),
  request: schemaReference.optional(),
  response: schemaReference.optional(),
  errorResponse: schemaReference.optional(),
  stripPrefix: z.union([booleanSetting, z.string().startsWith("/")]).default(false),
  rewrite: z.string().startsWith("/").optional(),
  websocket: z.literal("translate").optional(),
  versions: z.record(versionName, versionSchema).optional(),
  ...routeKeys,
});

export const PROTOCOLS = ["rest", "grpc", "grpc-web", "connect", "websocket"] as const;

const serviceRouteSchema = z.strictObject({
  service: text,
  compat: z.literal("grpc-gateway").optional(),
  methods: z.array(text).min(1).optional(),
  exclude: z.array(text).optional(),
  httpRules: text.optional(),
  allowHttpCode: booleanSetting.default(false),
  protocols: z.array(z.enum(PROTOCOLS)).min(1).default(["rest"]),
  versions: versionsByOperation,
  ...routeKeys,
  formats: routeFormats.default([...DEFAULT_ROUTE_FORMATS, FORM_FORMAT.name]),
});

const openApiRouteSchema = z.strictObject({
  openapi: text,
  basePath: z.string().startsWith("/").optional(),
  stripPrefix: pathRouteSchema.shape.stripPrefix.unwrap().optional(),
  versions: versionsByOperation,
  ...routeKeys,
});

/** With `clientCa`, clients must show a certificate that it signed. */
const tls = z.strictObject({ cert: text, key: text, clientCa: text.optional() }).optional();

const origin = z
  .string()
  .regex(/^(?:\*|[a-z][\w+.-]*:\/\/[^/\s]+)$/, "expected * or an origin such as https://example.com");

const corsSchema = z
  .strictObject({
    origins: z.array(origin).min(1),
    credentials: booleanSetting.default(false),
    exposeHeaders: headerNames.default(["x-request-id", "retry-after"]),
    maxAgeSeconds: integerSetting(0, 86_400).default(600),
  })
  .refine((cors) => !cors.credentials || !cors.origins.includes("*"), {
    path: ["credentials"],
    error: "browsers send credentials only to named origins, not to *",
  });

const remoteRegistrySchema = z
  .strictObject({
    url: z
      .string()
      .refine(
        (url) => /^https?:\/\/[^@?#]+$/i.test(url) && URL.canParse(url),
        "expected an http:// or https:// URL with no query or credentials",
      ),
    username: text.optional(),
    password: text.optional(),
    token: z
      .string()
      .regex(/^[!-~]+$/, "expected ASCII characters with no space")
      .optional(),
    tls: tlsSchema.optional(),
    timeoutMs: milliseconds(1).default(3000),
    refreshMs: milliseconds(1).default(5000),
  })
  .refine(({ username, password, token }) => token === undefined || (username ?? password) === undefined, {
    path: ["token"],
    error: "give a token, or a username and a password, but not both",
  });

export const configSchema = z.strictObject({
  $schema: text.optional(),
  listen: z
    .strictObject({
      host,
      port: integerSetting(0, 65_535).default(8080),
      socket: socketPath.optional(),
      tls,
      http2: booleanSetting.default(true),
      maxStreams: integerSetting(1, 65_535).default(256),
      reflection: booleanSetting.default(false),
    })
    .prefault({}),
  admin: z
    .strictObject({ host, port: integerSetting(0, 65_535).default(8081), token: text.optional(), tls })
    .refine((admin) => admin.token !== undefined || isLoopback(admin.host), {
      path: ["host"],
      error: "beyond loopback, the admin listener needs admin.token (POLYWIRE_ADMIN_TOKEN)",
    })
    .prefault({}),
  registry: z
    .strictObject({ store: text.default(DEFAULT_STORE), remote: remoteRegistrySchema.optional() })
    .prefault({}),
  watch: booleanSetting.default(true),
  schemas: z.array(text).default([]),
  validation: z
    .strictObject({
      unsupportedRules: z.enum(["refuse", "skip"]).default("refuse"),
      assertFormats: booleanSetting.default(true),
      fieldBehavior: booleanSetting.default(true),
      resolve: z.record(z.string().refine(URL.canParse, "expected the start of a URL"), text).default({}),
    })
    .prefault({}),
  limits: z
    .strictObject({
      bodyBytes: integerSetting(1, 256 * 1024 * 1024).default(DEFAULT_LIMITS.bodyBytes),
      bufferedBytes: integerSetting(1, Number.MAX_SAFE_INTEGER).optional(),
      cacheBytes: integerSetting(1024, Number.MAX_SAFE_INTEGER).default(32 * 1024 * 1024),
      openRequests: integerSetting(1, Number.MAX_SAFE_INTEGER).default(1024),
      depth: integerSetting(1, MAX_DEPTH).default(DEFAULT_LIMITS.depth),
    })
    .prefault({}),
  compression: z
    .strictObject({ thresholdBytes: integerSetting(0, Number.MAX_SAFE_INTEGER).default(1024) })
    .prefault({}),
  overload: z
    .strictObject({
      eventLoopDelayMs: milliseconds(0).default(1000),
      rssBytes: integerSetting(0, Number.MAX_SAFE_INTEGER).default(0),
    })
    .prefault({}),
  shutdown: z
    .strictObject({ delayMs: milliseconds(0).default(0), timeoutMs: milliseconds(0).default(25_000) })
    .prefault({}),
  threads: z
    .strictObject({
      count: integerSetting(0, 64).default(2),
      inlineBytes: integerSetting(0, 2 ** 30).default(48 * 1024),
      queue: integerSetting(0, 100_000).default(256),
      memoryBytes: integerSetting(1, Number.MAX_SAFE_INTEGER).optional(),
      heapBytes: integerSetting(32 * 1024 * 1024, 2 ** 40).optional(),
      timeoutMs: milliseconds(1).optional(),
      idleMs: milliseconds(1).default(10_000),
    })
    .prefault({}),
  workers: integerSetting(1, 256).default(1),
  directLane: booleanSetting.default(true),
  convert: booleanSetting.optional(),
  mock: booleanSetting.default(false),
  trustProxy: z
    .union([booleanSetting, z.array(z.union([z.ipv4(), z.ipv6(), z.cidrv4(), z.cidrv6()]))])
    .default(false),
  rateLimit: z
    .strictObject({ max: integerSetting(1, 2 ** 31 - 1), windowMs: milliseconds(1).default(1000) })
    .optional(),
  redis: z
    .strictObject({
      url: z
        .string()
        .refine(
          (url) => /^rediss?:\/\/[^/?#]+(?:\/\d*)?$/.test(url) && URL.canParse(url),
          "expected a redis:// or rediss:// URL with no query",
        ),
      prefix: z
        .string()
        .regex(/^[\w.:-]+$/, "expected letters, digits, dots, colons and dashes")
        .default("polywire:"),
      timeoutMs: milliseconds(1).default(200),
      tls: tlsSchema.optional(),
    })
    .refine(({ url, tls }) => !tls || url.startsWith("rediss:"), {
      path: ["tls"],
      error: "needs a rediss:// URL",
    })
    .optional(),
  cors: corsSchema.optional(),
  auth: authSchema.optional(),
  timeouts: z
    .strictObject({
      headersMs: milliseconds(1).default(15_000),
      bodyMs: milliseconds(1).default(60_000),
      streamIdleMs: milliseconds(1).default(600_000),
      sendMs: milliseconds(1).default(60_000),
      heartbeatMs: milliseconds(0).default(15_000),
      // Longer than Google Cloud's load balancers (600 s), AWS's (60 s, 350 s) and nginx (60 s).
      keepAliveMs: milliseconds(1).default(620_000),
    })
    .prefault({}),
  log: z
    .strictObject({
      level: z.enum(["debug", "info", "warn", "error", "silent"]).default("info"),
      access: booleanSetting.default(true),
    })
    .prefault({}),
  upstreams: z.record(z.string(), upstreamSchema).default({}),
  routes: z.array(z.union([pathRouteSchema, serviceRouteSchema, openApiRouteSchema])).default([]),
});

/** What a user writes. */
export type ConfigInput = z.input<typeof configSchema>;
/** A config that has been checked, with every default filled in. */
export type Config = z.output<typeof configSchema>;
export type PathRouteConfig = z.output<typeof pathRouteSchema>;
export type ServiceRouteConfig = z.output<typeof serviceRouteSchema>;
export type OpenApiRouteConfig = z.output<typeof openApiRouteSchema>;
export type RouteConfig = Config["routes"][number];
export type CacheConfig = z.output<typeof cacheSchema>;
export type VersionConfig = z.output<typeof versionSchema>;
export type SchemaReference = z.output<typeof schemaReference>;

/** Beside routes, `/convert` would hide the service's own path, and show every client the schemas. */
export const hasPublicConvert = ({ convert, routes }: Config): boolean => convert ?? routes.length === 0;
