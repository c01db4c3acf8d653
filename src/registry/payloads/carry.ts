import { PolywireError, quote } from "../../errors/errors.js";
import type { Codec, CodecContext } from "../../formats/codec.js";
import type { Format } from "../../formats/table.js";
import type { AvroDatum, AvroSchema } from "../../schemas/avro/schema.js";
import type { Message } from "../../schemas/protobuf/model.js";
import type { ProtobufSchema } from "../../schemas/protobuf/schema.js";
import type { Schema, SchemaContext, WireCodec } from "../../schemas/schema.js";
import { withPaths } from "../../value/paths.js";
import type { Shape } from "../../value/shape.js";
import { AvroCarrier } from "./carry-avro.js";
import { ProtobufCarrier } from "./carry-protobuf.js";

type WireSchema = Schema & { readonly wire: WireCodec<unknown> };

function encodeAs(source: Schema, target: Schema, datum: unknown, context: SchemaContext): Uint8Array {
  if (source.kind === "avro") {
    const carrier = new AvroCarrier((datum as AvroDatum).bytes, context);
    return carrier.carry((source as AvroSchema).type, (target as AvroSchema).type).finish();
  }
  const { type, wire } = target as ProtobufSchema;
  const message = new ProtobufCarrier(context).message(
    (source as ProtobufSchema).type,
    type,
    datum as Message,
  );
  return wire.encode(message, context);
}

/** A schema that reads as `source` does, and checks and writes as `target` does. No direct lane may serve it. */
export function carrying(source: Schema, target: Schema): WireSchema {
  const [from, to] = [source.wire, target.wire];
  if (!from || !to || from.format !== to.format) {
    const problem =
      source.kind === target.kind
        ? `${quote(source.name)} is a JSON Schema`
        : `these are ${source.kind} and ${target.kind}`;
    throw new PolywireError("bad_parameter", `toVersion needs two protobuf or two Avro versions; ${problem}`);
  }
  const carry = (datum: unknown, context: SchemaContext): unknown =>
    to.decode(
      withPaths(() => encodeAs(source, target, datum, context)),
      context,
    );
  return {
    ...target,
    fromValue: (value, context) => carry(source.fromValue(value, { ...context, validate: false }), context),
    layout: (options, direction) => (direction === "read" ? source : target).layout?.(options, direction),
    wire: {
      ...to,
      decode: (bytes, context) => carry(from.decode(bytes, { ...context, validate: false }), context),
    },
  };
}

/** The format, reading by this shape: a carrying schema's own is that of what it writes. */
export function readingBy(format: Format, shape: Shape | undefined): Format {
  const { load, loadRecords, usesShape } = format;
  if (!usesShape || !shape) return format;
  const reshaped = (context: CodecContext): CodecContext => ({
    ...context,
    shape: context.wantsRecords ? { kind: "list", item: shape } : shape,
  });
  if (loadRecords) {
    return {
      ...format,
      loadRecords: () =>
        loadRecords().then((codec) => ({
          ...codec,
          read: (chunks, context) => codec.read(chunks, reshaped(context)),
        })),
    };
  }
  const wrap = (codec: Codec): Codec => ({
    ...codec,
    decode: (bytes, context) => codec.decode(bytes, reshaped(context)),
  });
  return { ...format, load: load && (() => load().then(wrap)) };
}
