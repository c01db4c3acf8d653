/** Between bytes and values that a program uses, as the plugin, `encode`, `decode` and `polywire infer` need. */
import type { OnWarning, PositionedValue } from "../formats/codec.js";
import { type Format, formatNamed, isStream } from "../formats/table.js";
import { ANY, type Shape } from "../value/shape.js";
import type { Value } from "../value/value.js";
import type { ConversionSettings } from "./settings.js";
import { planSink, withRecordIndex } from "./sink.js";
import { createDecoder, createEncoder, planReader, planWriter } from "./stages.js";
import { planWhole } from "./streams.js";

/** A program's values have every type that CBOR has. Only `nativeTypes` lets a schema turn text and keys into them. */
function asValues({ options }: ConversionSettings): Format {
  return { ...formatNamed("cbor"), takesStructs: false, takesNativeTypes: options.nativeTypes === true };
}

export type ValueReader = (bytes: Uint8Array, charset?: string) => Value | Promise<Value>;
export type ValueWriter = (value: Value) => Uint8Array;

/** A stream of records is read as their list. */
export async function planValueReader(from: Format, settings: ConversionSettings): Promise<ValueReader> {
  const to = asValues(settings);
  if (isStream(from)) {
    const toList = await planWhole({ ...settings, from, to });
    const readList = await planReader(to, { ...settings, schema: undefined });
    return async (bytes, charset) => readList(await toList(bytes, charset)) as Value;
  }
  const read = await planReader(from, { ...settings, to });
  const { run } = createEncoder(to, settings);
  return (bytes, charset) => run(read(bytes, charset));
}

export async function planValueWriter(
  to: Format,
  settings: ConversionSettings,
  onWarning?: OnWarning,
): Promise<ValueWriter> {
  const { run } = createDecoder(asValues(settings), { ...settings, to });
  if (!isStream(to)) {
    const write = await planWriter(to, settings);
    return (value) => write(run(value));
  }
  const openSink = await planSink(to, settings);
  return (whole) => {
    const sink = openSink();
    const writeRecord = withRecordIndex(({ value }: PositionedValue) => sink.write(run(value)));
    const parts = (Array.isArray(whole) ? whole : [whole]).map((value) => writeRecord({ value }));
    return Buffer.concat([...parts, sink.end(onWarning)]);
  };
}

/** Validates a value that did not come from one of our readers. */
export function checkValue(value: Value, settings: ConversionSettings): Value {
  const format = asValues(settings);
  return createEncoder(format, settings).run(createDecoder(format, settings).run(value));
}

/** The schema's types for what `planValueReader` gives. */
export function shapeOfValues(from: Format | undefined, { schema, options }: ConversionSettings): Shape {
  const shape = schema?.shape?.(options, "write") ?? ANY;
  return from && isStream(from) ? { kind: "list", item: shape } : shape;
}
