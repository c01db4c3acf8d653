import { basename } from "node:path";
import { readSourceText, type SourceKind } from "../../schemas/source-files.js";
import type { Exchange } from "../http/exchange.js";
import type { Runtime } from "../runtime/runtime.js";
import { findSchema, listedFiles, readToolRequest } from "./lookup.js";

/** A module is code, which may hold more than schemas. */
const SHOWN_KINDS: readonly SourceKind[] = ["proto", "avro", "document"];

export async function sendSource(exchange: Exchange, runtime: Runtime): Promise<void> {
  const { schema, registered } = await findSchema(runtime, readToolRequest(exchange, true));
  const { name, kind, file } = schema;
  if (registered) return exchange.sendJson(200, { name: registered.subject, kind, text: registered.text });
  const { current } = runtime;
  // A descriptor can give its file any name, so only what the config itself leads to is read.
  const isOnDisk = current.sources.schemas.get(name) === schema;
  const listed = isOnDisk ? listedFiles(current).find(({ path }) => path === file) : undefined;
  const text = listed && SHOWN_KINDS.includes(listed.kind) ? readSourceText(listed.path) : undefined;
  return exchange.sendJson(200, { name, kind, file: listed && basename(listed.path), text });
}
