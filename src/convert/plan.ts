import type { Options } from "../formats/options.js";
import type { Format } from "../formats/table.js";
import type { Field } from "../schemas/protobuf/model.js";
import type { ProtobufSchema } from "../schemas/protobuf/schema.js";
import type { Schema, SchemaContext, WireCodec } from "../schemas/schema.js";
import { PolywireError } from "../value/errors.js";
import type { Limits } from "../value/limits.js";
import type { Value } from "../value/value.js";
import { type Lane, laneCounts, suitsLane } from "./lanes/lane.js";
import type { AssigningLane } from "./lanes/protobuf/index.js";

/** What both ends of a conversion share. */
export interface Terms {
  readonly schema?: Schema;
  readonly options: Options;
  readonly limits: Limits;
  /** Whether the schema's validation rules are applied. */
  readonly validate: boolean;
  readonly emitNulls?: boolean;
  /** False sends every body down the general path. */
  readonly directLane?: boolean;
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

/** With `field`, the JSON stands for that field of a protobuf message. */
export async function planLane(spec: ConversionSpec, field?: Field): Promise<AssigningLane | undefined> {
  const { from, to, schema, directLane = true } = spec;
  if (!directLane || (from.name !== "json" && to.name !== "json")) return undefined;
  const other = from.name === "json" ? to.name : from.name;
  if (other === "protobuf" && schema?.kind === "protobuf") {
    const { planFromJson, planToJson } = await import("./lanes/protobuf/index.js");
    return (from.name === "json" ? planFromJson : planToJson)((schema as ProtobufSchema).type, spec, field);
  }
  if (schema || (other !== "msgpack" && other !== "cbor")) return undefined;
  return (await import("./lanes/binary/index.js")).planBinaryLane(spec);
}

/** Tries the lane, if there is one, before the general path, and counts which of them served. */
export function withLane(lane: Lane | undefined, general: Conversion): Conversion {
  return (bytes, charset) => {
    const direct = lane && suitsLane(charset) ? lane(bytes) : undefined;
    if (direct) {
      laneCounts.direct++;
      return direct;
    }
    laneCounts.general++;
    return general(bytes, charset);
  };
}

/** Makes every decision that does not depend on the body, once. */
export async function planConversion(spec: ConversionSpec): Promise<Conversion> {
  const read = await planReader(spec.from, spec);
  const write = await planWriter(spec.to, spec);
  return withLane(await planLane(spec), (bytes, charset) => write(read(bytes, charset)));
}
