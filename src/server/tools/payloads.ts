import { renditions } from "../../convert/compare.js";
import { inspect } from "../../convert/inspect/index.js";
import type { Terms } from "../../convert/terms.js";
import type { Format } from "../../formats/table.js";
import type { Exchange } from "../http/exchange.js";
import type { Runtime } from "../runtime/runtime.js";
import { findSchema, readToolRequest } from "./lookup.js";

interface Payload {
  readonly bytes: Uint8Array;
  readonly from: Format;
  readonly terms: Terms;
  readonly charset?: string;
}

async function readPayload(exchange: Exchange, runtime: Runtime): Promise<Payload> {
  const asked = readToolRequest(exchange);
  const namesSchema = asked.subject !== undefined || asked.needsRegistry;
  const schema = namesSchema ? (await findSchema(runtime, asked)).schema : undefined;
  // Only a framed payload may leave its format out.
  const from = asked.from as Format;
  exchange.record.requestFormat = from.name;
  return {
    bytes: await exchange.readBody(),
    from,
    terms: { ...asked.terms, schema },
    charset: asked.charset,
  };
}

export async function inspectPayload(exchange: Exchange, runtime: Runtime): Promise<void> {
  const { bytes, from, terms } = await readPayload(exchange, runtime);
  return exchange.sendJson(200, inspect(bytes, from, terms));
}

export async function comparePayload(exchange: Exchange, runtime: Runtime): Promise<void> {
  const { bytes, from, terms, charset } = await readPayload(exchange, runtime);
  const sizes: unknown[] = [];
  for await (const rendition of renditions(bytes, from, terms, charset)) {
    const format = rendition.format.name;
    sizes.push(
      "refusal" in rendition
        ? { format, refusal: rendition.refusal.message }
        : { format, bytes: rendition.bytes.length, gzippedBytes: rendition.gzippedBytes },
    );
  }
  return exchange.sendJson(200, sizes);
}
