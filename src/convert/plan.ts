import { ChunkList } from "../bytes/chunks.js";
import { tooLarge } from "../errors/index.js";
import type { PositionedValue } from "../formats/codec.js";
import { formatNamed, isStream } from "../formats/table.js";
import { maxOutputBytes } from "../value/limits.js";
import type { Value } from "../value/value.js";
import { bindingOf } from "./bound-schema.js";
import { mayKeepBytes, planKeepingBytes } from "./keep-bytes.js";
import { keepsSpelling, planKeepingSpelling } from "./keep-spelling.js";
import { type Conversion, type Lane, withLane } from "./lanes/lane.js";
import { atEnd, type ConversionSpec, type LaneSpec, writesRecords } from "./settings.js";
import { planSink, withRecordIndex } from "./sink.js";
import { createDecoder, planReader, planWriter } from "./stages.js";

async function planProtobufLane(spec: LaneSpec): Promise<Lane | undefined> {
  const { planProtobufLane: plan } = await import("./lanes/protobuf/index.js");
  const binding = bindingOf(spec.schema);
  if (!binding) return plan(spec);
  const { message, fields, rule } = binding;
  const schema = { ...message, fieldBehavior: message.fieldBehavior && rule.fieldBehavior !== false };
  const lane = fields.length > 1 ? undefined : plan({ ...spec, schema }, fields[0]);
  if (!lane || !binding.assignments) return lane;
  return (bytes) => {
    const assignments = binding.assignments?.();
    return assignments && lane(bytes, assignments.length > 0 ? assignments : undefined);
  };
}

export async function planLane(spec: LaneSpec): Promise<Lane | undefined> {
  const { from, to, schema, transform, directLane = true } = spec;
  if (
    !directLane ||
    schema?.migration ||
    spec.options.typedJson === true ||
    (from.name !== "json" && to.name !== "json")
  )
    return undefined;
  const other = from.name === "json" ? to.name : from.name;
  if (other === "protobuf" && schema?.wire?.format === other && !transform && !spec.options.typedJson)
    return planProtobufLane(spec);
  if ((other !== "msgpack" && other !== "cbor") || (to.name === "msgpack" && writesRecords(spec)))
    return undefined;
  const { planBinaryLane } = await import("./lanes/binary/index.js");
  return planBinaryLane(atEnd(spec, from.name === "json" ? "write" : "read"));
}

/** Under `structs=array`, a list of records holds nothing but lists and maps. */
function isOneRecord(list: readonly Value[], spec: ConversionSpec): boolean {
  const { from, schema, options } = atEnd(spec, "read");
  if (!schema || !from.takesStructs || options.structs !== "array") return false;
  return !list.every((item) => Array.isArray(item) || item instanceof Map);
}

/** A document goes to a stream as its list's elements, or else as one record. So do several documents. */
async function planGeneralPath(spec: ConversionSpec): Promise<Conversion> {
  const { from, to } = spec;
  const codec = await from.load?.();
  const write = isStream(to) ? undefined : await planWriter(to, spec);
  const read = await planReader(from, spec);
  const rewrite = codec && keepsSpelling(spec) ? planKeepingSpelling(spec, codec) : undefined;
  if (write && !rewrite && !codec?.decodeEach)
    return (bytes, charset, index) => write(read(bytes, charset), index);

  const openSink = await planSink(to, spec);
  const { context, run } = createDecoder(from, spec);
  return (bytes, charset, index, onWarning) => {
    const sink = openSink();
    if (!codec) return Buffer.concat([sink.write(read(bytes)), sink.end(onWarning)]);
    const shape = context.shape && !write ? ({ kind: "list", item: context.shape } as const) : context.shape;
    const reading = {
      ...context,
      charset,
      shape,
      wantsRecords: !write,
      keepsSpelling: rewrite !== undefined,
    };
    const documents = codec.decodeEach?.(bytes, reading) ?? [{ value: codec.decode(bytes, reading) }];
    const only = documents.length === 1 ? documents[0].value : undefined;
    if (write && only !== undefined) return rewrite?.(only, index) ?? write(run(only), index);
    if (write && to === from && codec.separator) {
      const { separator } = codec;
      const writeDocument = withRecordIndex(
        ({ value }: PositionedValue, index) => rewrite?.(value, index) ?? write(run(value), index),
      );
      return Buffer.concat(documents.flatMap((document) => [separator, writeDocument(document)]).slice(1));
    }
    const output = new ChunkList();
    const mostBytes = maxOutputBytes(spec.limits);
    const writeRecord = withRecordIndex(({ value }: PositionedValue) => {
      const part = sink.write(run(value));
      // Every row of a table is as wide as its widest, so a small document can make a huge one.
      if (output.size + part.length > mostBytes) throw tooLarge(mostBytes, "The output");
      return part;
    });
    if (Array.isArray(only) && !isOneRecord(only, spec))
      for (const value of only) output.add(writeRecord({ value }));
    else for (const document of documents) output.add(writeRecord(document));
    output.add(sink.end(onWarning));
    return output.join();
  };
}

/** The lane is the fastest validator, even though its output is not used. It gives back a body that needs no change. */
async function planLaneAsCheck(spec: ConversionSpec): Promise<Lane | undefined> {
  const { from, schema, options } = spec;
  if (from.takesStructs && options.structs !== "map") return undefined;
  const to = formatNamed(from.name === "json" ? "msgpack" : "json");
  const lane = await planLane({ ...spec, to, isCheck: true });
  return lane && !(schema?.wire && from.load) ? (bytes) => lane(bytes) && bytes : undefined;
}

/** Makes every decision that does not depend on the body, once. The source is a document, not a stream. */
export async function planConversion(spec: ConversionSpec): Promise<Conversion> {
  if (mayKeepBytes(spec)) return planKeepingBytes(spec, await planLaneAsCheck(spec));
  const general = await planGeneralPath(spec);
  return withLane(await planLane(spec), general);
}
