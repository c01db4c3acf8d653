/** Old versions of a route's API, served by a service that speaks only the newest. */
import type { OutgoingHttpHeaders } from "node:http";
import type { SchemaReference, VersionConfig } from "../../config/schema.js";
import { downgrading, upgrading } from "../../convert/migration.js";
import { PolywireError, quote } from "../../errors/index.js";
import { parseItem, parseWeighted, splitList, splitOutsideQuotes } from "../../formats/header-items.js";
import { formatNamed, schemaKindOf } from "../../formats/table.js";
import type { Exchange } from "../../http/exchange.js";
import type { Schema } from "../../schemas/schema.js";
import { type ProxyParts, type ProxyPlan, planProxy } from "./plan.js";

/** The name by which a client can ask for the newest version, and under which that is counted. */
const NEWEST = "latest";

interface Version {
  readonly plan: ProxyPlan;
  readonly headers: OutgoingHttpHeaders;
}

export interface VersionSchemas {
  resolve(reference: SchemaReference, key: "request" | "response"): Schema;
  /** Between two versions of a subject. `omit` is given only for a reply. */
  between(source: Schema, target: Schema, omit?: readonly string[]): Schema;
}

function schemaFor(
  parts: ProxyParts,
  version: VersionConfig,
  key: "request" | "response",
  schemas: VersionSchemas,
): Schema | undefined {
  const { [key]: newest, routeConfig } = parts;
  const { omit = [] } = routeConfig;
  const steps = [version[key] ?? []].flat().map((reference) => schemas.resolve(reference, key));
  if (steps.length === 0) return newest;
  if (key === "response" && omit.some((pointer) => /\/\d+(?:\/|$)/.test(pointer)))
    throw new Error("omit cannot name an element by its index where replies change version");
  const [first] = steps;
  if (steps.length > 1 || !first.wire)
    return key === "request" ? upgrading(steps, newest) : downgrading(steps, newest, omit);
  if (!newest) throw new Error(`the route needs a ${key} of its own, for the newest version`);
  return key === "request" ? schemas.between(first, newest) : schemas.between(newest, first, omit);
}

function headersOf(name: string, { deprecation, sunset }: VersionConfig): OutgoingHttpHeaders {
  const headers: OutgoingHttpHeaders = { vary: "Api-Version", "api-version": name };
  // RFC 9745 and RFC 8594.
  if (deprecation) headers.deprecation = `@${Math.floor(Date.parse(deprecation) / 1000)}`;
  if (sunset) headers.sunset = new Date(sunset).toUTCString();
  return headers;
}

export function planVersions(parts: ProxyParts, schemas: VersionSchemas): ProxyParts["chooseVersion"] {
  const { routeConfig } = parts;
  const planned = Object.entries(routeConfig.versions ?? {}).map(([name, version]): [string, Version] => {
    const [request, response] = (["request", "response"] as const).map((key) =>
      schemaFor(parts, version, key, schemas),
    );
    // The older side of a codec is a zod schema, which has no encoding of its own.
    const hasCodec = [request, response].some(
      (schema) => schema?.migration && schema.migration.kind !== "between",
    );
    const formats = routeConfig.formats.filter((format) => !hasCodec || !schemaKindOf(formatNamed(format)));
    const plan = planProxy({
      ...parts,
      request,
      response,
      version: name,
      routeConfig: { ...routeConfig, formats },
    });
    return [name, { plan, headers: headersOf(name, version) }];
  });
  const versions = new Map(planned);
  return (exchange, newest) => chooseVersion(exchange, newest, versions);
}

const withoutVersion = (type: string): string =>
  splitOutsideQuotes(type, ";")
    .filter((part) => !/^\s*version\s*=/i.test(part))
    .join(";");

/** Takes the version out of the request, since the service has only one. */
function takeVersion({ incoming: { headers } }: Exchange): string | undefined {
  const { "api-version": header, "content-type": type, accept } = headers;
  const [inAccept] = parseWeighted(accept ?? "")
    .filter(({ weight, parameters }) => weight > 0 && parameters.has("version"))
    .sort((one, other) => other.weight - one.weight);
  const named = [
    header?.toString(),
    ...[parseItem(type ?? ""), inAccept].map((item) => item?.parameters.get("version")),
  ];
  const [version, other] = new Set(named.filter((name) => name !== undefined));
  if (other !== undefined)
    throw new PolywireError(
      "bad_parameter",
      `The request names two versions, ${quote(version)} and ${quote(other)}`,
    );
  if (header !== undefined) delete headers["api-version"];
  if (type && version !== undefined) headers["content-type"] = withoutVersion(type);
  if (accept && inAccept) headers.accept = splitList(accept).map(withoutVersion).join(", ");
  return version;
}

/** The plan for the version that a request names. Its reply, even a refusal, then carries that version's headers. */
function chooseVersion(
  exchange: Exchange,
  newest: ProxyPlan,
  versions: ReadonlyMap<string, Version>,
): ProxyPlan {
  exchange.addedHeaders = { vary: "Api-Version" };
  const name = takeVersion(exchange) ?? NEWEST;
  const version = versions.get(name);
  if (!version && name !== NEWEST) {
    const supported = [...new Set([...versions.keys(), NEWEST])];
    const detail = `${quote(name)} is not a version of this API. Use ${supported.join(", ")}`;
    throw new PolywireError("bad_parameter", detail, { members: { supported } });
  }
  exchange.record.version = name;
  exchange.addedHeaders = version?.headers ?? exchange.addedHeaders;
  return version?.plan ?? newest;
}
