// Derives polywire.schema.json from the config's zod schema, with the manual's words for each key.
import { readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { z } from "zod";
import { configSchema } from "../src/config/schema.js";

type Node = z.core.JSONSchema.JSONSchema;

/** For the keys that have no row of their own in the manual. */
const OTHER_MEANINGS: Readonly<Record<string, string>> = {
  listen: "The public listener",
  "listen.port": "The public listener's port",
  admin: "The admin listener",
  "admin.host": "The admin listener's address. Beyond loopback it needs `admin.token`",
  "admin.port": "The admin listener's port",
  registry: "The schema registry",
  validation: "How schemas' rules are enforced",
  limits: "Limits on bodies",
  compression: "The compression of replies",
  overload: "When requests are shed",
  shutdown: "What happens after SIGTERM or SIGINT",
  threads: "The worker threads that convert large bodies",
  rateLimit: "A limit on each client's requests",
  "rateLimit.windowMs": "The length of a window",
  redis: "A Redis or Valkey server that all workers and replicas share",
  "routes.cache": "Caches successful GET replies",
  "routes.versions.request": "The codecs, or the subject's version, for this version's requests",
  "routes.versions.response": "The codecs, or the subject's version, for this version's replies",
  "routes.versions.operations.request": "The codecs for this operation's requests",
  "routes.versions.operations.response": "The codecs for this operation's replies",
  "routes.versions.deprecation": "The date for the Deprecation header",
  "routes.versions.sunset": "The date for the Sunset header",
  auth: "Who may call the public listener",
  "auth.jwt": "Requires a JSON Web Token on every route that is not public",
  "auth.jwt.issuer": "The iss claim that a token must have",
  "auth.jwt.audience": "The aud claim that a token must have, or a list of which it needs one",
  "auth.jwt.jwks": "The URL or the file of the issuer's public keys",
  cors: "Calls from web pages",
  "cors.credentials": "Whether pages may send cookies and other credentials",
  "cors.exposeHeaders": "The reply headers that pages may read",
  "cors.maxAgeSeconds": "How long a browser may keep the answer to a preflight request",
  timeouts: "How long the gateway waits for clients",
  log: "Logging",
  upstreams: "The services behind the gateway, by name",
  "upstreams.tls": "TLS to the service",
  "upstreams.tls.ca": "A PEM file of trusted authorities",
  "upstreams.tls.servername": "The name to verify",
  routes: "Which requests go to which service. The most specific route wins, whatever the order",
  "routes.method": "The HTTP method; any if there is none. `GET` also serves `HEAD`",
  "routes.keys": "Renames keys between two styles, both ways",
  ca: "A PEM file of trusted authorities",
  servername: "The name to verify",
  verify: "`false` accepts any certificate",
  cert: "A PEM file of the certificate",
  key: "A PEM file of its private key",
  clientCa: "A PEM file of the authority that must have signed each client's certificate",
  subject: "A subject in the registry",
  version: "The subject's version; the latest if there is none",
  message: "A message of a protobuf subject; its first if there is none",
};

const TABLES = [
  ["configuration.md", "The config file", ""],
  ["configuration.md", "`upstreams`", "upstreams."],
  ["configuration.md", "`routes`", "routes."],
  ["http.md", "Options", "routes."],
];

function meaningsInManual(): Record<string, string> {
  const rows = TABLES.flatMap(([page, heading, prefix]) => {
    const text = readFileSync(new URL(`../docs/reference/${page}`, import.meta.url), "utf8");
    const section = text.split(/^#{2,} /m).find((part) => part.startsWith(`${heading}\n`)) ?? "";
    return [...section.matchAll(/^\| (`.*?) \|.*\| (.*) \|$/gm)].flatMap(([, keys, meaning]) =>
      [...keys.matchAll(/`(.*?)`/g)].map(([, key]) => [
        prefix + key,
        meaning.replace(/\[(.*?)\]\(.*?\)/g, "$1"),
      ]),
    );
  });
  return Object.fromEntries(rows);
}

const VARIABLE = { $ref: "#/definitions/variable" };

/** Text that holds a variable can be judged only once that is filled in. */
function orVariable(node: Node): Node {
  const isScalar = typeof node.type === "string" && !["object", "array"].includes(node.type);
  const takesAnyText = node.type === "string" && !node.enum && !node.const && !node.pattern;
  if (!isScalar || takesAnyText) return node;
  const { default: fallback, description, ...rules } = node;
  return { default: fallback, description, anyOf: [rules, VARIABLE] };
}

function annotate(given: Node, path: string, meanings: Record<string, string>): Node {
  const node = { ...given };
  const same = (inner: unknown): Node => annotate(inner as Node, path, meanings);
  if (node.anyOf) node.anyOf = node.anyOf.map(same);
  if (node.items) node.items = same(node.items);
  if (node.additionalProperties) node.additionalProperties = same(node.additionalProperties);
  // The patterns say as much, and editors know few of zod's names for formats.
  delete node.format;
  if (!node.properties) return orVariable(node);
  const properties = Object.entries(node.properties).map(([key, inner]) => {
    const description = meanings[path + key] ?? meanings[key];
    if (!description) throw new Error(`docs/reference/configuration.md has no row for ${path}${key}`);
    return [key, { ...annotate(inner as Node, `${path}${key}.`, meanings), description }];
  });
  return { ...node, properties: Object.fromEntries(properties) };
}

export function deriveConfigSchema(): Node {
  const derived = z.toJSONSchema(configSchema, {
    target: "draft-7",
    io: "input",
    override({ zodSchema, jsonSchema }): void {
      // zod leaves out the default of a key whose text it turns into a number or a boolean.
      if (zodSchema._zod.def.type === "default") jsonSchema.default = zodSchema._zod.def.defaultValue;
    },
  });
  const variable = { type: "string", pattern: "\\$\\{\\w+(:-[^}]*)?\\}" };
  return {
    title: "Polywire config",
    ...annotate(derived, "", { ...meaningsInManual(), ...OTHER_MEANINGS }),
    definitions: { variable: { description: "Text with an environment variable in it", ...variable } },
  };
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  writeFileSync(
    new URL("../polywire.schema.json", import.meta.url),
    JSON.stringify(deriveConfigSchema(), null, 2),
  );
}
