import type { Options } from "../formats/options.js";
import type { Format } from "../formats/table.js";
import type { Schema, SchemaContext, WireCodec } from "../schemas/schema.js";
import { PolywireError } from "../value/errors.js";
import type { Limits } from "../value/limits.js";
import type { Value } from "../value/value.js";

/** What both ends of a conversion share. */
export interface Terms {
  readonly schema?: Schema;
  readonly options: Options;
  readonly limits: Limits;
  /** Whether the schema's validation rules are applied. */
  readonly validate: boolean;
  readonly emitNulls?: boolean;
}

export interface ConversionSpec extends Terms {
  readonly from: Format;
  readonly to: Format;
}

export type Conversion = (bytes: Uint8Array, charset?: string) => Uint8Array;

/** A reader yields the schema's own form of the body, or a plain value where there is no schema. */
export type Reader = (bytes: Uint8Array, charset?: string) => unknown;
export type Writer = (datum: unknown) => Uint8Array;

export function canEncode(format: Format, schema: Schema | undefined): boolean {
  return format.load !== undefined || schema?.wire?.format === format.name;
}

export function contextFor(format: Format, { options, limits, validate, emitNulls }: Terms): SchemaContext {
  return { options, limits, validate, emitNulls, spelling: format.spelling };
}

function wireCodec(format: Format, schema: Schema | undefined): WireCodec<unknown> {
  if (schema?.wire?.format === format.name) return schema.wire;
  const problem = schema ? `${schema.name} is of kind ${schema.kind}` : "none was named";
  throw new PolywireError(
    "schema_required",
    `The ${format.name} format needs a ${format.name} schema; ${problem}`,
  );
}

export async function planReader(from: Format, terms: Terms): Promise<Reader> {
  const { schema } = terms;
  const context = contextFor(from, terms);
  if (!from.load) {
    const wire = wireCodec(from, schema);
    return (bytes) => wire.decode(bytes, context);
  }
  const codec = await from.load();
  return (bytes, charset) => {
    const value = codec.decode(bytes, charset === undefined ? context : { ...context, charset });
    return schema ? schema.fromValue(value, context) : value;
  };
}

export async function planWriter(to: Format, terms: Terms): Promise<Writer> {
  const { schema } = terms;
  const context = contextFor(to, terms);
  if (!to.load) {
    const wire = wireCodec(to, schema);
    return (datum) => wire.encode(datum, context);
  }
  const codec = await to.load();
  return (datum) => codec.encode(schema ? schema.toValue(datum, context) : (datum as Value), context);
}

/** Makes every decision that does not depend on the body, once. */
export async function planConversion(spec: ConversionSpec): Promise<Conversion> {
  const read = await planReader(spec.from, spec);
  const write = await planWriter(spec.to, spec);
  return (bytes, charset) => write(read(bytes, charset));
}
