/** Which layout applies to a body, and the faults that can be found in it before any body is read. */
import { PolywireError, pointer } from "../../errors/index.js";
import type { Options } from "../../formats/options.js";
import type { Format } from "../../formats/table.js";
import type { Schema } from "../../schemas/schema.js";
import type { ConversionSettings } from "../settings.js";
import { ALL_TYPED, findConflict, type Layout, type LayoutOptions, planLayout } from "./layout.js";

type Direction = "read" | "write";

function layoutOf(
  { schema, options, isReply, hasBinaryService }: ConversionSettings,
  direction: Direction,
  own: Partial<LayoutOptions>,
): Layout | undefined {
  // A reply shows its own types. For a request, only the route can say which the service expects.
  const isFromService = isReply && (direction === "read" || own.places === "typed");
  const whenUnset = isFromService ? "either" : !isReply && direction === "write" ? "conflict" : undefined;
  const given: LayoutOptions = { ...options, whenUnset: hasBinaryService ? whenUnset : undefined, ...own };
  return schema && planLayout(schema, given, direction);
}

/** The layout of a body in MessagePack or CBOR. Other formats have none. */
export function layoutFor(
  format: Format,
  settings: ConversionSettings,
  direction: Direction,
  places?: LayoutOptions["places"],
): Layout | undefined {
  if (!format.takesNativeTypes) return undefined;
  return layoutOf(settings, direction, {
    structs: format.takesStructs ? settings.options.structs : "map",
    format: format.takesStructs ? (format.name as LayoutOptions["format"]) : undefined,
    places,
  });
}

/** The layout of a JSON body: where relaxed typed JSON needs no wrapper, and where an integer is a bigint. */
export function jsonLayoutFor(settings: ConversionSettings, direction: Direction): Layout | undefined {
  const { options, schema, isVerbatim } = settings;
  // A client may have read a marked field in the service's own form, and CBOR has a form for every mark.
  const format = direction === "read" ? "cbor" : undefined;
  const typed = (): Layout | undefined =>
    layoutOf(settings, direction, { structs: "map", places: "typed", format });
  if (options.typedJson === "relaxed") return schema?.wire ? ALL_TYPED : typed();
  if (options.typedJson && format && settings.hasBinaryService && !schema?.wire) return typed();
  if (options.typedJson || isVerbatim || direction === "read" || options.int64 === "number") return undefined;
  return layoutOf(settings, direction, { structs: "map", places: "bigints", nativeTypes: false });
}

/** The layout of a form or a parameter, whose values all come as text. */
export function textLayoutFor(schema: Schema | undefined, options: Options): Layout | undefined {
  return (
    schema && planLayout(schema, { ...options, structs: "map", places: "typed", nativeTypes: false }, "read")
  );
}

export function usesLayout({ nativeTypes, structs }: Options): boolean {
  return nativeTypes || structs !== "map";
}

export function refuseConflict({ name }: Schema, layout: Layout | undefined): void {
  const conflict = layout && findConflict(layout);
  if (!conflict) return;
  const place = conflict.path.length > 0 ? ` at ${pointer(conflict.path)}` : "";
  throw new PolywireError("bad_parameter", `In the schema ${name}${place}, ${conflict.message}`);
}

/** Refuses, before any body is read, options that have no schema or that their schemas cannot serve. */
export function checkSchemaOptions(options: Options, given: readonly (Schema | undefined)[]): void {
  const schemas = given.filter((schema) => schema !== undefined);
  if (schemas.length === 0 && (usesLayout(options) || options.applySchema)) {
    const option = options.nativeTypes ? "nativeTypes" : options.applySchema ? "applySchema" : "structs";
    throw new PolywireError("schema_required", `${option} needs a schema, and none was named`);
  }
  for (const schema of usesLayout(options) ? schemas : [])
    refuseConflict(schema, planLayout(schema, options, "write"));
}
