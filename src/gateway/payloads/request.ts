/** What a request to `/convert` or `/validate` asks for. */
import type { Config } from "../../config/schema.js";
import { readOptions } from "../../convert/payload.js";
import { PolywireError, quote } from "../../errors/index.js";
import { parseContentType } from "../../formats/media-type.js";
import { isSwitch, optionsSchema } from "../../formats/options.js";
import { FORMATS, formatNamed, JSON_FORMAT, REQUEST_FORMATS } from "../../formats/table.js";
import type { Exchange } from "../../http/exchange.js";
import { Negotiator, unsupportedMediaType } from "../../http/negotiation.js";
import { FRAMINGS, type FramingName } from "../../registry/payloads/frame.js";
import type { PayloadRequest } from "../../registry/payloads/index.js";

const REGISTRY_PARAMETERS = ["version", "message", "toVersion", "framing"];
const PARAMETERS = [
  "from",
  "to",
  "schema",
  "migrate",
  "charset",
  ...REGISTRY_PARAMETERS,
  ...Object.keys(optionsSchema.shape),
];

export const everyFormat = new Negotiator(FORMATS);

export interface PayloadQuery extends PayloadRequest {
  /** Whether `subject` can only be a subject, and no schema from a file. */
  readonly needsRegistry: boolean;
  readonly to?: string;
  readonly migrate?: string;
  readonly accept?: string;
  readonly charset?: string;
}

/** All of a request that says what it asks for, as plain data. */
export interface PayloadHeaders extends Pick<Config, "limits" | "directLane"> {
  readonly endpoint: string;
  readonly search: string;
  readonly contentType?: string;
  readonly accept?: string;
}

export function headersOf({ target, incoming, config }: Exchange, endpoint: string): PayloadHeaders {
  const { "content-type": contentType, accept } = incoming.headers;
  const { limits, directLane } = config;
  return { endpoint, search: target.search, contentType, accept, limits, directLane };
}

function readQuery(search: string): Record<string, string> {
  const given: Record<string, string> = {};
  for (const [name, value] of new URLSearchParams(search)) {
    if (!PARAMETERS.includes(name)) {
      throw new PolywireError(
        "bad_parameter",
        `${quote(name)} is not a parameter. Use ${PARAMETERS.join(", ")}`,
      );
    }
    if (name in given && given[name] !== value) {
      throw new PolywireError("bad_parameter", `${name} is given twice`);
    }
    given[name] = value;
  }
  return given;
}

/** A switch with no value, as in `?pretty`, is on. */
function asOption([name, text]: [string, string]): [string, string | boolean] {
  if (!isSwitch(name)) return [name, text];
  return [name, text === "false" ? false : text === "true" || text === "" ? true : text];
}

function readVersion(name: string, text: string | undefined): number | undefined {
  if (text === undefined || text === "latest") return undefined;
  if (/^[1-9]\d{0,9}$/.test(text)) return Number(text);
  throw new PolywireError("bad_parameter", `${name} takes a number from 1, or latest; found ${quote(text)}`);
}

export function readRequest(request: PayloadHeaders): PayloadQuery {
  const { endpoint, accept, limits, directLane } = request;
  const query = readQuery(request.search);
  const { from, to, schema, migrate, charset, version, message, toVersion, framing, ...options } = query;
  if (framing !== undefined && !FRAMINGS.some((name) => name === framing))
    throw new PolywireError("bad_parameter", `framing takes ${FRAMINGS.join(", ")}; found ${quote(framing)}`);
  if ((framing ?? toVersion) !== undefined && endpoint !== "convert" && endpoint !== "validate")
    throw new PolywireError("bad_parameter", "framing and toVersion are only for /convert and /validate");
  const needsRegistry = REGISTRY_PARAMETERS.some((name) => name in query);
  if (migrate !== undefined && (needsRegistry || (endpoint !== "convert" && endpoint !== "validate")))
    throw new PolywireError(
      "bad_parameter",
      `migrate is only for /convert and /validate, and without ${REGISTRY_PARAMETERS.join(", ")}`,
    );
  const type = request.contentType ? parseContentType(request.contentType) : undefined;
  const assumed = endpoint === "sample" || endpoint === "source" ? JSON_FORMAT : undefined;
  const format =
    from === undefined ? (assumed ?? (framing ? type?.format : type?.requestFormat)) : formatNamed(from);
  if (!format && !framing) throw unsupportedMediaType(type, REQUEST_FORMATS);
  return {
    from: format,
    to,
    migrate,
    accept,
    charset: charset ?? type?.charset,
    subject: schema ?? type?.schemaName ?? everyFormat.choose(accept)?.schemaName,
    version: readVersion("version", version),
    message,
    toVersion: toVersion === "latest" ? toVersion : readVersion("toVersion", toVersion),
    framing: framing as FramingName | undefined,
    needsRegistry,
    settings: {
      options: readOptions(Object.fromEntries(Object.entries(options).map(asOption))),
      limits,
      directLane,
      validate: true,
    },
  };
}
