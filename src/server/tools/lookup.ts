import { JSON_FORMAT } from "../../formats/table.js";
import type { SubjectVersion } from "../../registry/model.js";
import { findVersion, type SubjectReference } from "../../registry/resolve.js";
import { requireSchema } from "../../schemas/find.js";
import type { Schema } from "../../schemas/schema.js";
import { findSourceFiles, type SourceFile } from "../../schemas/source-files.js";
import { PolywireError, SourceError } from "../../value/errors.js";
import { type Asked, readRequest } from "../convert-request.js";
import type { Exchange } from "../http/exchange.js";
import type { Runtime } from "../runtime/runtime.js";
import type { Snapshot } from "../runtime/snapshot.js";

export interface Found {
  readonly schema: Schema;
  /** Set where the schema is the registry's. */
  readonly registered?: SubjectVersion;
}

/** The parameters of `/convert`, without those that change a payload's schema or framing on the way. */
export function readToolRequest(exchange: Exchange, bodiless = false): Asked {
  const asked = readRequest(exchange, bodiless ? JSON_FORMAT : undefined);
  if (asked.framed || asked.toVersion !== undefined)
    throw new PolywireError("bad_parameter", "framing and toVersion are only for /convert and /validate");
  return asked;
}

function find({ current, registry }: Runtime, reference: SubjectReference, needsRegistry: boolean): Found {
  const { subject, message } = reference;
  const named = needsRegistry ? undefined : requireSchema(current.schemas, subject);
  const isLoaded = [current.sources.schemas, ...current.sources.reflected.values()].some((set) =>
    set?.get(subject),
  );
  if (named && isLoaded) return { schema: named };
  const registered = findVersion(registry, reference);
  return { schema: registered.compiled().schema(message), registered };
}

export async function findSchema(runtime: Runtime, asked: Asked): Promise<Found> {
  const { subject, version, message, needsRegistry } = asked;
  if (subject === undefined) throw new PolywireError("schema_required", "Name a schema with ?schema=");
  try {
    return find(runtime, { subject, version, message }, needsRegistry);
  } catch (error) {
    if (!(error instanceof PolywireError) || error.code !== "schema_not_found") throw error;
    // Another process may have registered it a moment ago.
    await runtime.registry.refresh();
    return find(runtime, { subject, version, message }, needsRegistry);
  }
}

/** The schema files that the config leads to now. A path that has gone since the load leads to none. */
export function listedFiles({ sources }: Snapshot): SourceFile[] {
  return sources.located.config.schemas.flatMap((path) => {
    try {
      return findSourceFiles([path]).files;
    } catch (error) {
      if (error instanceof SourceError) return [];
      throw error;
    }
  });
}
