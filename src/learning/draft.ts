/** The zod modules and the config for what has been learned. */
import { resolve } from "node:path";
import { dump } from "js-yaml";
import type { Section } from "../config/file.js";
import type { Config, PathRouteConfig } from "../config/schema.js";
import type { UpstreamConfig } from "../config/upstream.js";
import { formatNamed } from "../formats/table.js";
import { isBinary } from "../pipeline/operation.js";
import { zodOf } from "../schemas/inference/print.js";
import { inferType } from "../schemas/inference/samples.js";
import type { Kind, Summary } from "../schemas/inference/summary.js";
import { exactly, isTagged, partsOf } from "./fields.js";
import { notesOn } from "./notes.js";
import { templateOf } from "./paths.js";
import { type Endpoint, keyOfRoute } from "./traffic.js";

export const CONFIG_FILE = "polywire.yaml";
export const MODULE_FOLDER = "schemas";

/** The running config, both as it applies and as it is written, with each `${NAME}` in its place. */
export interface Base {
  readonly config: Config;
  readonly written: Section;
}

const NATIVE_KINDS: readonly Kind[] = ["bytes", "timestamp", "raw-bytes", "raw-time"];
const LONGEST_NAME = 100;

const isNative = (part: Summary): boolean =>
  part.kinds.some((kind) => NATIVE_KINDS.includes(kind)) ||
  isTagged(part) ||
  Boolean(part.maps?.keys.includes("integer"));

/** A request with a schema makes its route negotiate, which a reply such as an image would fail. */
function bodiesOf(
  { request, response }: Endpoint,
  upstream: UpstreamConfig,
  marksTags: boolean,
): [key: string, Summary][] {
  return Object.entries(response === "none" ? {} : { request, response }).flatMap(([key, body]) =>
    typeof body === "object" ? [[key, exactly(body, isBinary(formatNamed(upstream.format)), marksTags)]] : [],
  );
}

/** The settings of the route that the traffic came by, as far as they suit one method and path. */
function narrowed(written: Section, route: PathRouteConfig, method: string, path: string): Section {
  const { method: _method, path: wide, stripPrefix, cache, websocket, ...others } = written;
  // `true` strips all before the first variable, which is now further on.
  const prefix = route.stripPrefix === true ? String(wide).split(/\/[:*]/)[0] || undefined : stripPrefix;
  // The segments that take the place of `*` in the path do so in the rewrite too.
  if (route.rewrite?.endsWith("/*")) {
    const tail = path.split("/").slice(String(wide).split("/").length - 1);
    others.rewrite = [route.rewrite.slice(0, -2), ...tail].join("/") || "/";
  }
  return { method, path, ...others, stripPrefix: prefix, ...(method === "GET" && { cache, websocket }) };
}

/** A header's value may be a secret, so one that is written out, or is a variable's default, is left to a variable. */
function hideHeaders(upstream: string, headers: Section): void {
  for (const [name, value] of Object.entries(headers)) {
    const bare = String(value).replace(/(\$\{\w+):-[^}]*/g, "$1");
    const variable = `${upstream}_${name}`.toUpperCase().replace(/\W/g, "_");
    headers[name] = /^(?:[A-Za-z]+ )?(?:\$\{\w+\}\W?)+$/.test(bare) ? bare : `\${${variable}}`;
  }
}

function freeName(method: string, path: string, taken: Set<string>): string {
  const words = `${method} ${path}`.toLowerCase().match(/[a-z\d]+/g) ?? [];
  const stem = words.join("-").slice(0, LONGEST_NAME);
  let name = stem;
  for (let number = 2; taken.has(name); number++) name = `${stem}-${number}`;
  taken.add(name);
  return name;
}

/** Each file's text by its name in the folder. The config comes last, after all that it names. */
export function draft(endpoints: readonly Endpoint[], { config, written }: Base): Map<string, string> {
  const files = new Map<string, string>();
  const names = new Set<string>();
  const upstreams = structuredClone(written.upstreams ?? {}) as Record<string, Section>;
  for (const [name, { headers }] of Object.entries(upstreams))
    if (headers) hideHeaders(name, headers as Section);

  // A marked field refuses `{"$tag": …}`, so clients that send tags must go on reading and writing them.
  const marksTags = !endpoints.some(
    ({ request }) => typeof request === "object" && partsOf(request).some(isTagged),
  );

  function routeFor(endpoint: Endpoint, route: PathRouteConfig, given: Section): Section {
    const { method, tail } = endpoint;
    const path = templateOf(String(given.path), tail);
    const learned = narrowed(given, route, method, path);
    const upstream = config.upstreams[route.upstream];
    const hasBinaryService = isBinary(formatNamed(upstream.format));
    const name = freeName(method, path, names);
    const bodies = bodiesOf(endpoint, upstream, marksTags);
    for (const [key, body] of bodies) {
      const notes = hasBinaryService ? notesOn(body) : "";
      const code = `import * as z from "zod";\n\n${notes}export default ${zodOf(inferType(body), "looseObject")};\n`;
      files.set(`${MODULE_FOLDER}/${name}-${key}.schema.ts`, code);
      learned[key] = `${name}-${key}`;
      learned[key === "request" ? "validateRequest" : "validateResponse"] = "report";
    }
    if (!hasBinaryService) return learned;
    const parts = bodies.flatMap(([, body]) => partsOf(body));
    if (upstream.format === "msgpack") upstreams[route.upstream].dialect ??= endpoint.dialect;
    if (parts.some(isNative)) {
      upstreams[route.upstream].nativeTypes ??= true;
      if ((route.nativeTypes ?? upstream.nativeTypes) === false) learned.nativeTypes = true;
    }
    // Each object here was seen as a map.
    if (
      parts.some(({ maps }) => maps?.keys.includes("text")) &&
      (route.structs ?? upstream.structs ?? "map") !== "map"
    )
      learned.structs = "map";
    return learned;
  }

  const routes = config.routes.flatMap((route, at) => {
    const given = (written.routes as Section[])[at];
    if (!("path" in route) || route.request || route.response) return [given];
    const key = keyOfRoute(route);
    const learned = endpoints
      .filter((each) => each.route === key)
      .map((each) => routeFor(each, route, given));
    const isReplaced = learned.some(({ method, path }) => method === route.method && path === given.path);
    return isReplaced ? learned : [...learned, given];
  });
  const own = ((written.schemas ?? []) as string[]).map((path) =>
    path.startsWith("${") ? path : resolve(path),
  );
  const schemas = files.size > 0 ? [...own, MODULE_FOLDER] : own;
  const settings = { ...written, $schema: undefined, schemas, upstreams, routes };
  // JSON leaves out what is undefined.
  return files.set(CONFIG_FILE, dump(JSON.parse(JSON.stringify(settings))));
}
