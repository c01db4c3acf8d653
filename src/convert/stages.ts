/** The two halves of the general path: bytes to the schema's own form of a body, and that form to bytes. */
import { PolywireError } from "../errors/errors.js";
import type { Format } from "../formats/table.js";
import type { Schema, SchemaContext, WireCodec } from "../schemas/schema.js";
import { ANY, type Shape } from "../value/shape.js";
import type { Value } from "../value/value.js";
import { layoutFor } from "./layout/index.js";
import { LayoutReader } from "./layout/reader.js";
import { LayoutWriter } from "./layout/writer.js";
import { omitting } from "./omit.js";
import { type KeyStyle, renaming, restyle } from "./reshape.js";
import { contextFor, type Terms } from "./terms.js";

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
  if (schema?.wire?.format === format.name) return schema.wire;
  const problem = schema ? `${schema.name} is of kind ${schema.kind}` : "none was named";
  throw new PolywireError(
    "schema_required",
    `The ${format.name} format needs a schema of that kind; ${problem}`,
  );
}

function shapeFor(format: Format, { schema, options, shaping }: Terms): Shape | undefined {
  return format.usesShape || shaping ? schema?.shape?.(options) : undefined;
}

function inStyle(error: unknown, style: KeyStyle): unknown {
  if (!(error instanceof PolywireError) || error.errors.length === 0) return error;
  const respell = (path: string): string => path.replace(/[^/]+/g, (segment) => restyle(segment, style));
  const errors = error.errors.map((fault) => ({ ...fault, path: respell(fault.path) }));
  const detail = error.message.replace(error.errors[0].path, () => errors[0].path);
  return new PolywireError(error.code, detail, { ...error.facts, errors });
}

/** Paths in refusals are spelled as the sender spelled its keys. */
function withSentPaths<From, To>(run: (input: From) => To, { shaping }: Terms): (input: From) => To {
  const style = shaping?.renameBefore?.from;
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
export function sentShapeFor(from: Format, terms: Terms): Shape | undefined {
  const shape = shapeFor(from, terms);
  const styles = terms.shaping?.renameBefore;
  return shape && styles ? renaming(styles.from).shape(shape) : shape;
}

export function planIntake(from: Format, terms: Terms): Stage<Value, unknown> {
  const { schema, shaping } = terms;
  const context = contextFor(from, terms);
  const shape = sentShapeFor(from, terms);
  const layout = layoutFor(from, terms, "read");
  const style = shaping?.renameBefore?.to;
  const accept = withSentPaths((value: Value) => (schema ? schema.fromValue(value, context) : value), terms);
  const prepare = (value: Value): Value => new LayoutReader(value, context, style).run(layout, shape);
  return {
    context: { ...context, shape },
    run: layout || style ? (value) => accept(prepare(value)) : accept,
  };
}

export function planOutlet(to: Format, terms: Terms): Stage<unknown, Value> {
  const { schema, shaping, isRecord } = terms;
  const shape = shapeFor(to, terms);
  const options = to.needsDefaults ? { ...terms.options, emitDefaults: true } : terms.options;
  const keepsZeros = to.takesStructs && options.structs === "array";
  const context = { ...contextFor(to, { ...terms, options }), keepsZeros };
  const omit = shaping?.omit && omitting(shaping.omit, isRecord);
  const layout = layoutFor(to, terms, "write");
  const style = shaping?.renameAfter;
  const write = (value: Value): Value => new LayoutWriter(value, context, style).run(layout, shape);
  const finish = layout ? withSentPaths(write, terms) : style && write;
  const keptShape = shape && omit ? omit.shape(shape) : shape;
  return {
    context: { ...context, shape: keptShape && style ? renaming(style).shape(keptShape) : keptShape },
    run(datum, index) {
      const value = schema ? schema.toValue(datum, context) : (datum as Value);
      const kept = omit ? omit.value(value, shape ?? ANY, index) : value;
      return finish ? finish(kept) : kept;
    },
  };
}

/** For a format that holds one document. */
export async function planReader(from: Format, terms: Terms): Promise<Reader> {
  const { context, run } = planIntake(from, terms);
  if (!from.load) {
    const wire = wireCodec(from, terms.schema);
    return (bytes) => wire.decode(bytes, context);
  }
  const codec = await from.load();
  return (bytes, charset) =>
    run(codec.decode(bytes, charset === undefined ? context : { ...context, charset }));
}

/** For a format that holds one document. */
export async function planWriter(to: Format, terms: Terms): Promise<Writer> {
  if (to.load) {
    const codec = await to.load();
    const { context, run } = planOutlet(to, terms);
    return (datum, index) => codec.encode(run(datum, index), context);
  }
  const { schema, shaping } = terms;
  const wire = wireCodec(to, schema);
  // This encoding has no keys to rename, and what is left after omitting need not meet the rules.
  const { context, run } = planOutlet(to, {
    ...terms,
    validate: false,
    shaping: shaping?.omit && { omit: shaping.omit },
  });
  if (!schema || !shaping?.omit) return (datum) => wire.encode(datum, context);
  return (datum, index) => wire.encode(schema.fromValue(run(datum, index), context), context);
}
