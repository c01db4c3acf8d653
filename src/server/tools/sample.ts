import { contextFor } from "../../convert/terms.js";
import { json } from "../../formats/json/index.js";
import { JSON_FORMAT } from "../../formats/table.js";
import { sampleOf } from "../../schemas/sample/index.js";
import type { Exchange } from "../http/exchange.js";
import type { Runtime } from "../runtime/runtime.js";
import { findSchema, readToolRequest } from "./lookup.js";

export async function sendSample(exchange: Exchange, runtime: Runtime): Promise<void> {
  const asked = readToolRequest(exchange, true);
  const found = await findSchema(runtime, asked);
  const context = contextFor(JSON_FORMAT, asked.terms);
  const sample = await sampleOf(found.schema, context);
  return exchange.send(200, { "content-type": "application/json" }, json.encode(sample, context));
}
