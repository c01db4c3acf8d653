import type { FormSettings } from "../formats/form-settings.js";
import type { Options, WireOptions } from "../formats/options.js";
import { documentFormat, type Format, JSON_FORMAT, schemaKindOf } from "../formats/table.js";
import type { Schema, SchemaContext } from "../schemas/schema.js";
import type { Limits } from "../value/limits.js";
import type { Renaming } from "./rename-keys.js";

/** What a route changes in a body on purpose. */
export interface Transform {
  /** From the sender's style to the schema's, before the schema sees the keys. */
  readonly renameBefore?: Renaming;
  readonly renameAfter?: Renaming;
  readonly omit?: readonly string[];
}

/** What both ends of a conversion share. */
export interface ConversionSettings {
  readonly schema?: Schema;
  readonly options: Options;
  readonly limits: Limits;
  /** Whether the schema's validation rules are applied. */
  readonly validate: boolean;
  /** An unset protobuf message field is written as null, as Go's `EmitUnpopulated` does. */
  readonly emitNulls?: boolean;
  /** False sends every body down the general path. */
  readonly directLane?: boolean;
  readonly transform?: Transform;
  /** A valid body that needs no change is given back as it came, and not written again. */
  readonly keepsBytes?: boolean;
  /** Each body is one record of a stream. */
  readonly isRecord?: boolean;
  /** The fields that the schema lacks are counted, and refused where they show that the body does not fit it. */
  readonly isReply?: boolean;
  /** A client can write this reply back, so a value whose type would change on the way is refused. */
  readonly isWrittenBack?: boolean;
  /** A route is meant for writes to this reply's path, so a CBOR tag that would not go back is refused too. */
  readonly hasWriteRoute?: boolean;
  /** These replace `options` on the client's side. */
  readonly clientOptions?: WireOptions;
  /** The end that is not the client's is a service, and no spreadsheet, so its CSV has no escapes. */
  readonly hasService?: boolean;
  /** The body is only checked, and the service reads the same bytes. */
  readonly isForwarded?: boolean;
  /** The service speaks MessagePack or CBOR, so whether it holds formatted text as text cannot be guessed. */
  readonly hasBinaryService?: boolean;
  /** The body is JSON on both sides, so its schema checks it and respells nothing. */
  readonly isVerbatim?: boolean;
  /** The schema is another route's, and lends the body its types but none of its rules. */
  readonly hasBorrowedSchema?: boolean;
  readonly form?: FormSettings;
  /** The body's strings are a parameter's text, which gets its types as a form's does. */
  readonly isUntyped?: boolean;
  /** The target, where it is known. */
  readonly to?: Format;
}

export interface ConversionSpec extends ConversionSettings {
  readonly from: Format;
  readonly to: Format;
}

export interface LaneSpec extends ConversionSpec {
  /** The output is not used, so the lane falls back wherever the body itself would have to change. */
  readonly isCheck?: boolean;
}

export function canEncode(format: Format, schema: Schema | undefined): boolean {
  const needed = schemaKindOf(format);
  return needed === undefined || schema?.wire?.format === needed;
}

/** The settings for one end of a conversion. A client's end reads requests and writes replies. */
export function atEnd<Given extends ConversionSettings>(settings: Given, direction: "read" | "write"): Given {
  const { options, clientOptions, hasService, isReply = false } = settings;
  const isClient = (direction === "write") === isReply;
  if (!isClient && hasService) return { ...settings, options: { ...options, escapeFormulas: false } };
  return isClient && clientOptions ? { ...settings, options: { ...options, ...clientOptions } } : settings;
}

/** Whether the client and the service lay out the same format in different ways. */
export function hasTwoLayouts(
  { schema, options, clientOptions }: ConversionSettings,
  format: Format,
): boolean {
  if (!clientOptions || !documentFormat(format).takesStructs) return false;
  const { structs, padStructs, dialect } = clientOptions;
  return (
    dialect !== options.dialect ||
    Boolean(schema && (structs !== options.structs || padStructs !== options.padStructs))
  );
}

/** A msgpackr service that writes records reads a plain map as a `Map`, and only a record as an object. */
export const writesRecords = ({ options, hasBinaryService, isReply }: ConversionSettings): boolean =>
  options.dialect === "msgpackr" && hasBinaryService === true && !isReply;

export const isJson = (format: Format): boolean => documentFormat(format) === JSON_FORMAT;

/** Relaxed typed JSON stands for another format's types, and JSON that goes on as JSON has none. */
export function asVerbatim<Given extends ConversionSettings>(settings: Given): Given {
  const { options } = settings;
  return { ...settings, isVerbatim: true, options: { ...options, typedJson: options.typedJson === true } };
}

/** Skipping a reply's unknown fields lets a service deploy first. A JSON Schema never adds its defaults to one. */
export function replyOptionsOf(options: Options, isValidated: boolean): Options {
  const { unknownEnums = "reject", applySchema } = options;
  const appliesZod = isValidated && applySchema !== false;
  return { ...options, unknownFields: "ignore", unknownEnums, applySchema: appliesZod ? undefined : false };
}

export function contextFor(format: Format, settings: ConversionSettings): SchemaContext {
  const { options, limits, validate, emitNulls, isRecord, to } = settings;
  const keepsUnknownFields = to && documentFormat(to).name === "protobuf" && !settings.transform?.omit;
  const hasNoTimestamps = to && documentFormat(to).takesNativeTypes === undefined;
  return {
    options,
    limits,
    validate,
    emitNulls,
    isRecord,
    keepsBranches: options.typedJson === true && isJson(format),
    losesUnknownFields: settings.isReply && !keepsUnknownFields,
    keepsText: settings.isVerbatim ? "all" : hasNoTimestamps ? "dates" : undefined,
    format: format.name,
    spelling: format.spelling,
  };
}
