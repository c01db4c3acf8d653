import { readOptions } from "../convert/payload.js";
import { planConversion } from "../convert/plan.js";
import { checkBody, isStreaming, planStream } from "../convert/streams.js";
import { canEncode, type Terms } from "../convert/terms.js";
import { DEFAULT_OPTIONS, type Options, optionsSchema } from "../formats/options.js";
import { FORMATS, type Format, formatNamed } from "../formats/table.js";
import type { Catalog } from "../registry/model.js";
import { requireSchema } from "../schemas/find.js";
import type { SchemaSet } from "../schemas/schema-set.js";
import { BoundedCache } from "../value/bounded-cache.js";
import { PolywireError, quote } from "../value/errors.js";
import type { Exchange, Handler } from "./http/exchange.js";
import { holdBack } from "./http/hold-back.js";
import { type Choice, contentTypeOf, Negotiator, unsupportedMediaType } from "./http/negotiation.js";

const PARAMETERS = ["from", "to", "schema", "charset", ...Object.keys(optionsSchema.shape)];
const everyFormat = new Negotiator(FORMATS);

interface Asked {
  readonly from: Format;
  readonly to?: string;
  readonly charset?: string;
  readonly terms: Terms;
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
  if (typeof DEFAULT_OPTIONS[name as keyof Options] !== "boolean") return [name, text];
  return [name, text === "false" ? false : text === "true" || text === "" ? true : text];
}

function readRequest(exchange: Exchange, schemas: SchemaSet): Asked {
  const { from, to, schema, charset, ...options } = readQuery(exchange.target.search);
  const type = exchange.contentType;
  const format = from === undefined ? type?.format : formatNamed(from);
  if (!format) throw unsupportedMediaType(type, FORMATS);
  const name = schema ?? type?.schemaName ?? everyFormat.choose(exchange.incoming.headers.accept)?.schemaName;
  const terms: Terms = {
    schema: name === undefined ? undefined : requireSchema(schemas, name),
    options: readOptions(Object.fromEntries(Object.entries(options).map(asOption))),
    limits: exchange.config.limits,
    directLane: exchange.config.directLane,
    validate: true,
  };
  return { from: format, to, charset: charset ?? type?.charset, terms };
}

function chooseOutput({ to, terms }: Asked, accept: string | undefined): Choice {
  if (to !== undefined) {
    const format = formatNamed(to);
    return new Negotiator([format]).choose(accept) ?? { format, mediaType: format.mediaTypes[0] };
  }
  const possible = new Negotiator(FORMATS.filter((format) => canEncode(format, terms.schema)));
  // A client that takes nothing but protobuf is better told that it lacks a schema than given a 406.
  return possible.choose(accept) ?? everyFormat.require(accept);
}

async function planHandler(exchange: Exchange, schemas: SchemaSet): Promise<Handler> {
  const asked = readRequest(exchange, schemas);
  const choice = chooseOutput(asked, exchange.incoming.headers.accept);
  const { charset } = asked;
  const spec = { ...asked.terms, from: asked.from, to: choice.format };
  const contentType = contentTypeOf(choice);
  if (isStreaming(spec)) {
    const run = await planStream(spec);
    return async (each) => {
      const output = await holdBack(run(each.bodyChunks(), charset), each.incoming.headers, spec.limits);
      return each.sendOutput(200, { "content-type": contentType, vary: "Accept" }, output);
    };
  }
  const run = await planConversion(spec);
  return async (each) =>
    each.send(200, { "content-type": contentType, vary: "Accept" }, run(await each.readBody(), charset));
}

/** `POST /convert`. */
export function convertEndpoint(schemas: SchemaSet, _catalog: Catalog): Handler {
  const handlers = new BoundedCache<string, Handler>(256);
  return async (exchange) => {
    const { headers, url } = exchange.incoming;
    const key = `${url}\n${headers["content-type"] ?? ""}\n${headers.accept ?? ""}`;
    return (handlers.get(key) ?? handlers.remember(key, await planHandler(exchange, schemas)))(exchange);
  };
}

/** `POST /validate`: reads as `/convert` does, and writes nothing. */
export function validateEndpoint(schemas: SchemaSet, _catalog: Catalog): Handler {
  return async (exchange) => {
    const { from, charset, terms } = readRequest(exchange, schemas);
    if (!terms.schema)
      throw new PolywireError("schema_required", "Name the schema to validate against with ?schema=");
    await checkBody(from, terms, exchange.bodyChunks(), charset);
    return exchange.sendJson(200, { valid: true, schema: terms.schema.name });
  };
}
