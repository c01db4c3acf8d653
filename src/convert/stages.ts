/** The two halves of the general path: bytes to the schema's own form of a body, and that form to bytes. */
import type { Format } from "../formats/table.js";
import type { Schema, SchemaContext, WireCodec } from "../schemas/schema.js";
import { PolywireError } from "../value/errors.js";
import { ANY, type Shape } from "../value/shape.js";
import type { Value } from "../value/value.js";
import { omitting } from "./omit.js";
import { inTurn, type KeyStyle, perRecord, type Reshape, renaming, restyle } from "./reshape.js";
import { contextFor, type Terms } from "./terms.js";

/** A reader yields the schema's own form of the body, or a plain value where there is no schema. */
export type Reader = (bytes: Uint8Array, charset?: string) => unknown;
export type Writer = (datum: unknown) => Uint8Array;

/** Between a codec and a schema. `context` is the codec's. */
export interface Stage<From, To> {
  readonly context: SchemaContext;
  run(input: From): To;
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

export function planIntake(from: Format, terms: Terms): Stage<Value, unknown> {
  const { schema, shaping } = terms;
  const shape = shapeFor(from, terms);
  const context = contextFor(from, terms);
  const accept = (value: Value): unknown => (schema ? schema.fromValue(value, context) : value);
  if (!shaping?.renameBefore) return { context: { ...context, shape }, run: accept };

  const styles = shaping.renameBefore;
  const sentShape = shape && renaming(styles.from).shape(shape);
  const rename = renaming(styles.to);
  return {
    context: { ...context, shape: sentShape },
    run(value) {
      const renamed = rename.value(value, sentShape ?? ANY);
      try {
        return accept(renamed);
      } catch (error) {
        throw inStyle(error, styles.from);
      }
    },
  };
}

/** What the route changes in a value on its way out, if anything. */
function outgoingReshape({ shaping, isRecord }: Terms): Reshape | undefined {
  const omit = shaping?.omit && omitting(shaping.omit);
  return inTurn(
    omit && isRecord ? perRecord(omit) : omit,
    shaping?.renameAfter && renaming(shaping.renameAfter),
  );
}

export function planOutlet(to: Format, terms: Terms): Stage<unknown, Value> {
  const { schema } = terms;
  const shape = shapeFor(to, terms);
  const options = to.needsDefaults ? { ...terms.options, emitDefaults: true } : terms.options;
  const context = contextFor(to, { ...terms, options });
  const reshape = outgoingReshape(terms);
  return {
    context: { ...context, shape: shape && reshape ? reshape.shape(shape) : shape },
    run(datum) {
      const value = schema ? schema.toValue(datum, context) : (datum as Value);
      return reshape ? reshape.value(value, shape ?? ANY) : value;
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
    return (datum) => codec.encode(run(datum), context);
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
  return (datum) => wire.encode(schema.fromValue(run(datum), context), context);
}
