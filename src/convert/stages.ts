/** The two halves of the general path: bytes to the schema's own form of a body, and that form to bytes. */
import { PolywireError, unrepresentable } from "../errors/index.js";
import type { Format } from "../formats/table.js";
import type { Schema, SchemaContext, WireCodec } from "../schemas/schema.js";
import { ANY, type Shape } from "../value/shape.js";
import type { Value } from "../value/value.js";
import { Float } from "../value/value.js";
import { layoutFor } from "./layout/index.js";
import { LayoutReader } from "./layout/reader.js";
import { LayoutWriter } from "./layout/writer.js";
import { createOmission } from "./omit.js";
import { createKeyRenaming, type KeyStyle, restyle } from "./rename-keys.js";
import { type ConversionSettings, canEncode, contextFor } from "./settings.js";

/** A reader yields the schema's own form of the body, or a plain value where there is no schema. */
export type Reader = (bytes: Uint8Array, charset?: string) => unknown;
/** `index` is the datum's place in a stream, if it has one. */
export type Writer = (datum: unknown, index?: number) => Uint8Array;

/** Between a codec and a schema. `context` is the codec's. */
export interface Stage<From, To> {
  readonly context: SchemaContext;
  run(input: From, index?: number): To;
}

function wireCodec(format: Format, schema: Schema | undefined): WireCodec<unknown> {
  if (schema?.wire && canEncode(format, schema)) return schema.wire;
  const problem = schema ? `${schema.name} is of kind ${schema.kind}` : "none was named";
  throw new PolywireError(
    "schema_required",
    `The ${format.name} format needs a schema of that kind; ${problem}`,
  );
}

function shapeFor(
  format: Format,
  { schema, options, transform }: ConversionSettings,
  direction: "read" | "write",
): Shape | undefined {
  return format.usesShape || (format.readsByShape && direction === "read") || transform
    ? schema?.shape?.(options, direction)
    : undefined;
}

function inStyle(error: unknown, style: KeyStyle): unknown {
  if (!(error instanceof PolywireError) || error.errors.length === 0) return error;
  const respell = (path: string): string => path.replace(/[^/]+/g, (segment) => restyle(segment, style));
  const errors = error.errors.map((fault) => ({ ...fault, path: respell(fault.path) }));
  const detail = error.message.replace(error.errors[0].path, () => errors[0].path);
  return new PolywireError(error.code, detail, { ...error.facts, errors });
}

/** Paths in refusals are spelled as the sender spelled its keys. */
function withSentPaths<From, To>(
  run: (input: From) => To,
  { transform }: ConversionSettings,
): (input: From) => To {
  const style = transform?.renameBefore?.from;
  if (!style) return run;
  return (input) => {
    try {
      return run(input);
    } catch (error) {
      throw inStyle(error, style);
    }
  };
}

/** The schema's shape, with its names in the sender's style. */
export function sentShapeFor(from: Format, settings: ConversionSettings): Shape | undefined {
  const shape = shapeFor(from, settings, "read");
  const styles = settings.transform?.renameBefore;
  return shape && styles ? createKeyRenaming(styles.from).shape(shape) : shape;
}

export function createDecoder(from: Format, settings: ConversionSettings): Stage<Value, unknown> {
  const { schema, transform } = settings;
  const context = contextFor(from, settings);
  const shape = sentShapeFor(from, settings);
  const layout = layoutFor(from, settings, "read");
  const style = transform?.renameBefore?.to;
  const accept = withSentPaths(
    (value: Value) => (schema ? schema.fromValue(value, context) : value),
    settings,
  );
  const prepare = (value: Value): Value => new LayoutReader(value, context, style).run(layout, shape);
  return {
    context: { ...context, shape },
    run: layout || style ? (value) => accept(prepare(value)) : accept,
  };
}

function refuseLongDecimals(value: Value): void {
  if (value instanceof Float && value.literal !== undefined)
    throw unrepresentable([], "a 64-bit float would round this decimal");
  if (Array.isArray(value) || value instanceof Map)
    for (const member of value.values()) refuseLongDecimals(member);
}

export function createEncoder(to: Format, settings: ConversionSettings): Stage<unknown, Value> {
  const { schema, transform, isRecord } = settings;
  const shape = shapeFor(to, settings, "write");
  const options = to.needsDefaults ? { ...settings.options, emitDefaults: true } : settings.options;
  const keepsZeros = to.takesStructs && options.structs === "array";
  const plain = contextFor(to, { ...settings, options });
  const context = {
    ...plain,
    keepsZeros,
    keepsBranches: plain.keepsBranches || (to.keepsBranches && !transform),
  };
  const omit = transform?.omit && createOmission(transform.omit, isRecord);
  const layout = layoutFor(to, settings, "write");
  const style = transform?.renameAfter;
  const write = (value: Value): Value => new LayoutWriter(value, context, style).run(layout, shape);
  const finish = layout ? withSentPaths(write, settings) : style && write;
  const keptShape = shape && omit ? omit.shape(shape) : shape;
  return {
    context: {
      ...context,
      shape: keptShape && style ? createKeyRenaming(style).shape(keptShape) : keptShape,
    },
    run(datum, index) {
      const value = schema ? schema.toValue(datum, context) : (datum as Value);
      const kept = omit ? omit.value(value, shape ?? ANY, index) : value;
      if (settings.cacheSide === "write") refuseLongDecimals(kept);
      return finish ? finish(kept) : kept;
    },
  };
}

/** For a format that holds one document. */
export async function planReader(from: Format, settings: ConversionSettings): Promise<Reader> {
  const { context, run } = createDecoder(from, settings);
  if (!from.load) {
    const wire = wireCodec(from, settings.schema);
    return (bytes) => wire.decode(bytes, context);
  }
  const codec = await from.load();
  return (bytes, charset) =>
    run(codec.decode(bytes, charset === undefined ? context : { ...context, charset }));
}

/** For a format that holds one document. */
export async function planWriter(to: Format, settings: ConversionSettings): Promise<Writer> {
  if (to.load) {
    const codec = await to.load();
    const { context, run } = createEncoder(to, settings);
    return (datum, index) => codec.encode(run(datum, index), context);
  }
  const { transform } = settings;
  const wire = wireCodec(to, settings.schema);
  const schema = settings.schema?.migration?.target ?? settings.schema;
  // This encoding has no keys to rename, and what is left after omitting need not meet the rules.
  const { context, run } = createEncoder(to, {
    ...settings,
    validate: false,
    transform: transform?.omit && { omit: transform.omit },
  });
  if (!schema || !transform?.omit) return (datum) => wire.encode(datum, context);
  return (datum, index) => wire.encode(schema.fromValue(run(datum, index), context), context);
}
