/** `nativeTypes` and `structs` on the general path. */
import { PolywireError, pointer } from "../../errors/index.js";
import type { Options } from "../../formats/options.js";
import type { Format } from "../../formats/table.js";
import type { Schema } from "../../schemas/schema.js";
import { findConflict, type Layout } from "../../value/layout.js";
import type { ConversionSettings } from "../settings.js";

export function layoutFor(
  format: Format,
  { schema, options, cacheSide }: ConversionSettings,
  direction: "read" | "write",
): Layout | undefined {
  if (cacheSide === direction) return undefined;
  const nativeTypes = options.nativeTypes && format.takesNativeTypes === true;
  const structs = format.takesStructs ? options.structs : "map";
  return nativeTypes || structs !== "map"
    ? schema?.layout?.({ ...options, nativeTypes, structs }, direction)
    : undefined;
}

export function usesLayout({ nativeTypes, structs }: Options): boolean {
  return nativeTypes || structs !== "map";
}

/** Refuses, before any body is read, options that have no schema or that their schemas cannot serve. */
export function checkSchemaOptions(options: Options, given: readonly (Schema | undefined)[]): void {
  const schemas = given.filter((schema) => schema !== undefined);
  if (schemas.length === 0 && (usesLayout(options) || options.applySchema)) {
    const option = options.nativeTypes ? "nativeTypes" : options.applySchema ? "applySchema" : "structs";
    throw new PolywireError("schema_required", `${option} needs a schema, and none was named`);
  }
  for (const schema of usesLayout(options) ? schemas : []) {
    const layout = schema.layout?.(options, "write");
    const conflict = layout && findConflict(layout);
    if (!conflict) continue;
    const place = conflict.path.length > 0 ? ` at ${pointer(conflict.path)}` : "";
    throw new PolywireError("bad_parameter", `In the schema ${schema.name}${place}, ${conflict.message}`);
  }
}
