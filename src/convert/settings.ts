import type { Options } from "../formats/options.js";
import { type Format, schemaKindOf } from "../formats/table.js";
import type { Schema, SchemaContext } from "../schemas/schema.js";
import type { Limits } from "../value/limits.js";
import type { KeyStyle } from "./rename-keys.js";

/** What a route changes in a body on purpose. */
export interface Transform {
  /** Keys are renamed before the schema sees them: from the sender's style to the schema's. */
  readonly renameBefore?: { readonly from: KeyStyle; readonly to: KeyStyle };
  readonly renameAfter?: KeyStyle;
  readonly omit?: readonly string[];
}

/** What both ends of a conversion share. */
export interface ConversionSettings {
  readonly schema?: Schema;
  readonly options: Options;
  readonly limits: Limits;
  /** Whether the schema's validation rules are applied. */
  readonly validate: boolean;
  readonly emitNulls?: boolean;
  readonly fieldBehavior?: boolean;
  readonly isPatch?: boolean;
  /** False sends every body down the general path. */
  readonly directLane?: boolean;
  readonly transform?: Transform;
  /** A valid body that needs no change is given back as it came, and not written again. */
  readonly keepsBytes?: boolean;
  /** The same for protobuf, where its reader is known to follow the standard, as a gRPC service does. */
  readonly keepsProtobuf?: boolean;
  /** The side that is the cache. `nativeTypes` and `structs` do not apply there, and no decimal is rounded for it. */
  readonly cacheSide?: "read" | "write";
  /** Each body is one record of a stream. */
  readonly isRecord?: boolean;
}

export interface ConversionSpec extends ConversionSettings {
  readonly from: Format;
  readonly to: Format;
}

export function canEncode(format: Format, schema: Schema | undefined): boolean {
  const needed = schemaKindOf(format);
  return needed === undefined || schema?.wire?.format === needed;
}

export function contextFor(
  format: Format,
  { options, limits, validate, emitNulls, fieldBehavior, isPatch, isRecord }: ConversionSettings,
): SchemaContext {
  const keepsBranches = options.typedJson && (format.records?.format ?? format).name === "json";
  return {
    options,
    limits,
    validate,
    emitNulls,
    fieldBehavior,
    isPatch,
    isRecord,
    keepsBranches,
    format: format.name,
    spelling: format.spelling,
  };
}
