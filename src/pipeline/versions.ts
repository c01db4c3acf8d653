/** Old versions of an API, served by a service that speaks only the newest. Each is an operation of its own. */
import type { OutgoingHttpHeaders } from "node:http";
import type { SchemaReference, VersionConfig } from "../config/schema.js";
import { codecsOf, downgrading, upgrading } from "../convert/migration.js";
import { PolywireError, quote } from "../errors/index.js";
import { parseItem, parseWeighted, splitList, splitOutsideQuotes } from "../formats/header-items.js";
import type { Exchange } from "../http/exchange.js";
import type { Schema } from "../schemas/schema.js";
import { cached } from "../util/memoize.js";
import { type Operation, planOperation, type Version } from "./operation.js";

/** The name by which a client can ask for the newest version, and under which that is counted. */
const NEWEST = "latest";

export interface VersionSchemas {
  resolve(reference: SchemaReference, key: "request" | "response"): Schema;
  /** Converts between two versions of a subject, where the route can. `omit` is given only for a reply. */
  between?(source: Schema, target: Schema, omit?: readonly string[]): Schema;
}

function converting(
  version: VersionConfig,
  key: "request" | "response",
  omit: readonly string[],
  { resolve, between }: VersionSchemas,
): Version["request"] {
  const steps = [version[key] ?? []].flat().map((reference) => resolve(reference, key));
  if (steps.length === 0) return undefined;
  if (key === "response" && omit.some((pointer) => /\/\d+(?:\/|$)/.test(pointer)))
    throw new Error("omit cannot name an element by its index where replies change version");
  const [first] = steps;
  if (steps.length > 1 || !first.wire || !between) {
    // For its refusals, since an operation may be planned only at its first call.
    codecsOf(steps);
    return (newest) => (key === "request" ? upgrading(steps, newest) : downgrading(steps, newest, omit));
  }
  return (newest) => {
    if (!newest) throw new Error(`the route needs a ${key} of its own, for the newest version`);
    return key === "request" ? between(first, newest) : between(newest, first, omit);
  };
}

export function readVersions(
  versions: Readonly<Record<string, VersionConfig>>,
  omit: readonly string[] = [],
  schemas: VersionSchemas,
): Map<string, Version> {
  const read = Object.entries(versions).map(([name, version]): [string, Version] => {
    const { deprecation, sunset } = version;
    const headers: OutgoingHttpHeaders = { vary: "Api-Version", "api-version": name };
    // RFC 9745 and RFC 8594.
    if (deprecation) headers.deprecation = `@${Math.floor(Date.parse(deprecation) / 1000)}`;
    if (sunset) headers.sunset = new Date(sunset).toUTCString();
    const [request, response] = (["request", "response"] as const).map((key) =>
      converting(version, key, omit, schemas),
    );
    return [name, { name, headers, request, response }];
  });
  return new Map(read);
}

export const atVersion = cached((newest: Operation) =>
  cached((version: Version) => planOperation({ ...newest.parts, version })),
);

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

/** The operation for the version that a request names. Its reply, even a refusal, then carries that version's headers. */
export function versionOf(exchange: Exchange, newest: Operation): Operation {
  const { versions = new Map<string, Version>() } = newest.parts;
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
  return version ? atVersion(newest)(version) : newest;
}
