/** A setting that a flag and a variable can give: `--admin-port` and `POLYWIRE_ADMIN_PORT`. */
export interface Override {
  readonly flag: string;
  readonly argument: string;
  readonly help: string;
  readonly path: readonly string[];
  /** The flag may be repeated; the variable separates its items with commas. */
  readonly list?: true;
  /** Other users of a machine can read a command line. */
  readonly variableOnly?: true;
}

export const DEFAULT_CONFIG_FILE = "polywire.yaml";

/** The name of the upstream that `--upstream` sets. */
export const DEFAULT_UPSTREAM = "default";

export const OVERRIDES: readonly Override[] = [
  {
    flag: "host",
    argument: "host",
    help: "address of the public listener (127.0.0.1)",
    path: ["listen", "host"],
  },
  { flag: "port", argument: "port", help: "port of the public listener (8080)", path: ["listen", "port"] },
  {
    flag: "admin-host",
    argument: "host",
    help: "address of the admin listener (127.0.0.1)",
    path: ["admin", "host"],
  },
  {
    flag: "admin-port",
    argument: "port",
    help: "port of the admin listener (8081)",
    path: ["admin", "port"],
  },
  {
    flag: "admin-token",
    argument: "token",
    help: "token for admin writes",
    path: ["admin", "token"],
    variableOnly: true,
  },
  {
    flag: "redis-url",
    argument: "url",
    help: "a Redis server for the cache and the rate limit",
    path: ["redis", "url"],
    variableOnly: true,
  },
  {
    flag: "schemas",
    argument: "path",
    help: "a schema file or folder; may be repeated",
    path: ["schemas"],
    list: true,
  },
  {
    flag: "openapi",
    argument: "file",
    help: "an OpenAPI document: its operations are the routes to --upstream",
    path: ["routes"],
  },
  {
    flag: "upstream",
    argument: "url",
    help: "send every path to this service",
    path: ["upstreams", DEFAULT_UPSTREAM, "url"],
  },
  {
    flag: "upstream-format",
    argument: "name",
    help: "the format that it speaks (json)",
    path: ["upstreams", DEFAULT_UPSTREAM, "format"],
  },
  {
    flag: "native-types",
    argument: "true|false",
    help: "whether it holds date-time, base64 and int64 text in the own types of its format",
    path: ["upstreams", DEFAULT_UPSTREAM, "nativeTypes"],
  },
  {
    flag: "unsupported-rules",
    argument: "refuse|skip",
    help: "what to do with a rule that cannot be enforced (refuse)",
    path: ["validation", "unsupportedRules"],
  },
  {
    flag: "log-level",
    argument: "level",
    help: "debug, info, warn, error or silent (info)",
    path: ["log", "level"],
  },
  {
    flag: "access-log",
    argument: "true|false",
    help: "log one line for each request (true)",
    path: ["log", "access"],
  },
  { flag: "workers", argument: "count", help: "how many processes serve requests (1)", path: ["workers"] },
  {
    flag: "store",
    argument: "dir|url",
    help: "where the registry is kept: a folder or postgres:// (./.polywire)",
    path: ["registry", "store"],
  },
];

export function variableOf(flag: string): string {
  return `POLYWIRE_${flag.toUpperCase().replaceAll("-", "_")}`;
}
