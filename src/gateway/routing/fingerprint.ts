/** What tells one route's cached replies from those of the same route under other schemas or settings. */
import { createHash } from "node:crypto";
import type { LocatedConfig } from "../../config/parse.js";
import type { Config } from "../../config/schema.js";
import { optionsOfUpstream } from "../../config/upstream.js";
import { once } from "../../util/memoize.js";

/** Raise it when the layout of an entry, or the meaning of its value, changes. */
const ENTRY_FORMAT = 3;

const hashOf = (content: string | Uint8Array): string =>
  createHash("sha256").update(content).digest("base64url");

/** The contents of the schema files, wherever they lie, so that replicas agree. Call it once they are loaded. */
export function digestOfSchemaFiles({ files, file }: LocatedConfig): () => string {
  return once(() => {
    const contents = [...(files?.entries ?? [])].flatMap(([key, content]) => {
      const isSchema = key.startsWith("text ")
        ? key !== `text ${file}`
        : key.startsWith("bytes ") && !String(content).includes("-----BEGIN");
      return isSchema ? hashOf(content as string | Uint8Array) : [];
    });
    return hashOf(contents.sort().join());
  });
}

/** `schemas` stands for the schemas that the route uses. */
export function routeFingerprint(
  routeConfig: Config["routes"][number],
  config: Config,
  schemas: () => (string | Uint8Array)[],
): () => string {
  const upstream = config.upstreams[routeConfig.upstream];
  const { url, urls, format, mediaType, preserveHost, headers } = upstream;
  const settings = [
    ENTRY_FORMAT,
    routeConfig,
    url,
    urls,
    format,
    mediaType,
    preserveHost,
    headers,
    optionsOfUpstream(upstream),
    config.validation,
    config.limits.depth,
  ];
  return once(() => hashOf(JSON.stringify([settings, schemas().map(hashOf)])));
}
