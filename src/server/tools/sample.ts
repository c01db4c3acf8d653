import { pathToFileURL } from "node:url";
import { contextFor } from "../../convert/terms.js";
import { json } from "../../formats/json/index.js";
import { JSON_FORMAT } from "../../formats/table.js";
import { readDocument, type SchemaDocument } from "../../schemas/json-schema/document.js";
import { sampleOf } from "../../schemas/sample/index.js";
import { readSourceText, type SourceFile } from "../../schemas/source-files.js";
import { SourceError } from "../../value/errors.js";
import type { Exchange } from "../http/exchange.js";
import type { Runtime } from "../runtime/runtime.js";
import { type Found, findSchema, listedFiles, readToolRequest } from "./lookup.js";

function readNeighbour({ name, path }: SourceFile): SchemaDocument[] {
  try {
    const syntax = /\.json$/i.test(path) ? "json" : "yaml";
    return [
      readDocument({ name, syntax, file: path, uri: pathToFileURL(path).href, text: readSourceText(path) }),
    ];
  } catch (error) {
    // A stray file, which the loader skipped as well.
    if (error instanceof SourceError) return [];
    throw error;
  }
}

/** The documents that a JSON Schema's references may point into. */
function neighbours({ current }: Runtime, { schema, registered }: Found): readonly SchemaDocument[] {
  if (schema.kind !== "json-schema") return [];
  const compiled = registered?.compiled();
  if (compiled?.type === "JSON") return compiled.references;
  return listedFiles(current)
    .filter(({ kind, path }) => kind === "document" && path !== schema.file)
    .flatMap(readNeighbour);
}

export async function sendSample(exchange: Exchange, runtime: Runtime): Promise<void> {
  const asked = readToolRequest(exchange, true);
  const found = await findSchema(runtime, asked);
  const context = contextFor(JSON_FORMAT, asked.terms);
  const sample = await sampleOf(found.schema, context, neighbours(runtime, found));
  return exchange.send(200, { "content-type": "application/json" }, json.encode(sample, context));
}
