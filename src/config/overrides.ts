import { closestName } from "../errors/suggest.js";

/** A setting that a flag and a variable can give: `--admin-port` and `POLYWIRE_ADMIN_PORT`. */
export interface Override {
  readonly flag: string;
  readonly argument: string;
  readonly help: string;
  readonly path: readonly string[];
  /** The flag may be repeated; the variable separates its items with commas. */
  readonly list?: true;
  /** The flag alone means true. */
  readonly isSwitch?: true;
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
    flag: "convert",
    argument: "true|false",
    isSwitch: true,
    help: "serve /convert on the public listener (only if there are no routes)",
    path: ["convert"],
  },
  {
    flag: "mock",
    argument: "true|false",
    isSwitch: true,
    help: "answer from the schemas' examples and samples, and call no service",
    path: ["mock"],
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

/** The variables of the other commands, and the one by which a worker knows its primary. */
const OTHER_VARIABLES = [
  "config",
  "admin-url",
  "import-username",
  "import-password",
  "import-token",
  "supervised",
];
/** Kubernetes sets these for each Service whose name starts with `polywire`. */
const SERVICE_LINK = /_SERVICE_(?:HOST|PORT)|_PORT_\d+_(?:TCP|UDP|SCTP)/;

/** A warning for each `POLYWIRE_…` variable that is neither a setting nor named in the config file's `text`. */
export function unknownVariables(environment: NodeJS.ProcessEnv, text: string): string[] {
  const known = [...OVERRIDES.map(({ flag }) => flag), ...OTHER_VARIABLES].map(variableOf);
  const endingOf = (name: string): string => name.replace("POLYWIRE_", "");
  return Object.entries(environment).flatMap(([name, value = ""]) => {
    const isServiceLink =
      SERVICE_LINK.test(name) || (name.endsWith("_PORT") && /^(?:tcp|udp|sctp):/.test(value));
    if (!name.startsWith("POLYWIRE_") || known.includes(name) || isServiceLink || text.includes(name))
      return [];
    const near = closestName(known.map(endingOf), endingOf(name));
    return `${name} is not a setting, and is ignored${near ? `. Did you mean POLYWIRE_${near}?` : ""}`;
  });
}
