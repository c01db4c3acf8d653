import { checkSchemaOptions } from "../convert/layout/index.js";
import { planConversion } from "../convert/plan.js";
import { checkBody, isStreaming, planStream } from "../convert/streams.js";
import { canEncode } from "../convert/terms.js";
import { FORMATS, formatNamed } from "../formats/table.js";
import type { Catalog } from "../registry/model.js";
import type { BodyUse, Intake } from "../registry/payloads/index.js";
import { requireSchema } from "../schemas/find.js";
import type { Schema } from "../schemas/schema.js";
import type { SchemaSet } from "../schemas/schema-set.js";
import { BoundedCache } from "../value/bounded-cache.js";
import { PolywireError } from "../value/errors.js";
import { type Asked, everyFormat, readRequest } from "./convert-request.js";
import type { Exchange, Handler } from "./http/exchange.js";
import { holdBack } from "./http/hold-back.js";
import { counted, metered, weightOf } from "./http/metered.js";
import { type Choice, contentTypeOf, Negotiator } from "./http/negotiation.js";

type Planner = (intake: Intake, asked: Asked, accept: string | undefined) => Promise<BodyUse<Exchange>>;

function chooseOutput(
  to: string | undefined,
  schema: Schema | undefined,
  accept: string | undefined,
): Choice {
  if (to !== undefined) {
    const format = formatNamed(to);
    return new Negotiator([format]).choose(accept) ?? { format, mediaType: format.mediaTypes[0] };
  }
  const possible = new Negotiator(FORMATS.filter((format) => canEncode(format, schema)));
  // A client that takes nothing but protobuf is better told that it lacks a schema than given a 406.
  return possible.choose(accept) ?? everyFormat.require(accept);
}

async function* behind(header: Uint8Array, chunks: AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array> {
  let waiting = [header];
  // The header waits for the first output, so that a refusal before it still gets its own status.
  for await (const chunk of chunks) {
    yield Buffer.concat([...waiting, chunk]);
    waiting = [];
  }
}

const planConverting: Planner = async ({ from, terms, outlet }, asked, accept) => {
  checkSchemaOptions(terms.options, [terms.schema]);
  const choice = chooseOutput(asked.to, terms.schema, accept);
  const { to, header } = outlet?.(choice.format) ?? { to: choice.format };
  const { charset } = asked;
  const spec = { ...terms, from, to };
  const contentType = contentTypeOf(choice);
  if (isStreaming(spec)) {
    const run = await planStream(spec);
    return async (exchange, body) => {
      exchange.record.requestFormat = from.name;
      const chunks = metered(exchange, body.bodyChunks(), (input) => run(input, charset), weightOf(to, spec));
      const output = await holdBack(
        header ? behind(header, chunks) : chunks,
        exchange.incoming.headers,
        exchange,
      );
      return exchange.sendOutput(200, { "content-type": contentType, vary: "Accept" }, output);
    };
  }
  const run = await planConversion(spec);
  return async (exchange, body) => {
    exchange.record.requestFormat = from.name;
    const output = run(await body.readBody(), charset);
    return exchange.send(
      200,
      { "content-type": contentType, vary: "Accept" },
      header ? Buffer.concat([header, output]) : output,
    );
  };
};

const planValidating: Planner = async ({ from, terms }, { charset }) => {
  const { schema } = terms;
  if (!schema)
    throw new PolywireError("schema_required", "Name the schema to validate against with ?schema=");
  return async (exchange, body) => {
    exchange.record.requestFormat = from.name;
    await checkBody(from, terms, counted(exchange, body.bodyChunks()), charset);
    return exchange.sendJson(200, { valid: true, schema: schema.name });
  };
};

function endpoint(planner: Planner, schemas: SchemaSet, catalog: Catalog): Handler {
  async function planHandler(exchange: Exchange): Promise<Handler> {
    const asked = readRequest(exchange);
    const { accept } = exchange.incoming.headers;
    const { from, subject, terms } = asked;
    if (asked.needsRegistry || !from) {
      const { planPayloads } = await import("../registry/payloads/index.js");
      return planPayloads(catalog, asked, (intake) => planner(intake, asked, accept));
    }
    const schema = subject === undefined ? undefined : requireSchema(schemas, subject);
    const use = await planner({ from, terms: { ...terms, schema } }, asked, accept);
    return (each) => use(each, each);
  }

  const handlers = new BoundedCache<string, Handler>(256);
  return async (exchange) => {
    const { headers, url } = exchange.incoming;
    const key = `${url}\n${headers["content-type"] ?? ""}\n${headers.accept ?? ""}`;
    return (handlers.get(key) ?? handlers.remember(key, await planHandler(exchange)))(exchange);
  };
}

/** `POST /convert`. */
export function convertEndpoint(schemas: SchemaSet, catalog: Catalog): Handler {
  return endpoint(planConverting, schemas, catalog);
}

/** `POST /validate`: reads as `/convert` does, and writes nothing. */
export function validateEndpoint(schemas: SchemaSet, catalog: Catalog): Handler {
  return endpoint(planValidating, schemas, catalog);
}
