import { basename, extname } from "node:path";
import { PolywireError, SourceError } from "../errors/index.js";
import { readSourceText } from "../formats/source/files.js";
import { headersOf, readRequest } from "../gateway/payloads/request.js";
import type { Runtime } from "../gateway/runtime/runtime.js";
import type { Snapshot } from "../gateway/runtime/snapshot.js";
import type { Exchange } from "../http/exchange.js";
import { findVersion } from "../registry/resolve.js";
import type { SourceFile } from "../schemas/language.js";
import { mergeSchemaSets, requireSchema } from "../schemas/schema-set.js";
import { findSourceFiles } from "../schemas/source-files.js";
import { languageOfKind, languageOfType } from "../schemas/table.js";

/** The schema files that the config leads to now. A path that has gone since the load leads to none. */
function listedFiles({ sources }: Snapshot): SourceFile[] {
  return sources.located.config.schemas.flatMap((path) => {
    try {
      return findSourceFiles([path]).files;
    } catch (error) {
      if (error instanceof SourceError) return [];
      throw error;
    }
  });
}

export async function sendSource(exchange: Exchange, { current, registry }: Runtime): Promise<void> {
  const request = readRequest(headersOf(exchange, "source"));
  const { subject, version, needsRegistry } = request;
  if (subject === undefined) throw new PolywireError("schema_required", "Name a schema with ?schema=");
  const loaded = mergeSchemaSets(current.loaded);
  if (needsRegistry || !loaded.get(subject)) await registry.remote?.fetchNamed(request);
  if (needsRegistry || (!loaded.get(subject) && registry.state.versions(subject).length > 0)) {
    const { type, text } = findVersion(registry.state, { subject, version });
    return exchange.sendJson(200, { name: subject, kind: languageOfType(type).kind, text });
  }
  const schema = loaded.get(subject) ?? requireSchema(loaded, subject);
  const { name, kind, file } = schema;
  // A descriptor can give its file any name, so only what the config itself leads to is read.
  const isOnDisk = current.sources.schemas.get(name) === schema;
  const listed = isOnDisk ? listedFiles(current).find(({ path }) => path === file) : undefined;
  const isText = listed && languageOfKind(kind).textEndings.includes(extname(listed.path).toLowerCase());
  const text = isText ? readSourceText(listed.path) : undefined;
  return exchange.sendJson(200, { name, kind, file: listed && basename(listed.path), text });
}
