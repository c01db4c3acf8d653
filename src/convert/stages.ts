/** The two halves of the general path: bytes to the schema's own form of a body, and that form to bytes. */
import { PolywireError } from "../errors/index.js";
import { documentFormat, FORM_FORMAT, type Format } from "../formats/table.js";
import { dropFromReply, type UnknownKey } from "../schemas/dropped-fields.js";
import type { Schema, SchemaContext, WireCodec } from "../schemas/schema.js";
import { once } from "../util/memoize.js";
import { withTimeLimit } from "../util/time-limit.js";
import { ANY, type Shape } from "../value/shape.js";
import type { Value } from "../value/value.js";
import { checkedAsSent, typedAsSent } from "./as-sent.js";
import { jsonLayoutFor, layoutFor, textLayoutFor } from "./layout/index.js";
import { JsonSpeller } from "./layout/json-speller.js";
import type { Layout } from "./layout/layout.js";
import { LayoutReader } from "./layout/reader.js";
import { findTagged, settleTags, withDialectAdvice } from "./layout/tags.js";
import { TextTyper } from "./layout/text-typer.js";
import { LayoutWriter } from "./layout/writer.js";
import { createOmission } from "./omit.js";
import { type Renaming, renamedField, renamedShape, reversed } from "./rename-keys.js";
import { atEnd, type ConversionSettings, canEncode, contextFor, isJson, writesRecords } from "./settings.js";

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

function inStyle(error: unknown, renaming: Renaming): unknown {
  if (!(error instanceof PolywireError) || error.errors.length === 0) return error;
  const respell = (path: string): string =>
    path.replace(/[^/]+/g, (segment) => renamedField(segment, renaming));
  const errors = error.errors.map((fault) => ({ ...fault, path: respell(fault.path) }));
  const detail = error.message.replace(error.errors[0].path, () => errors[0].path);
  return new PolywireError(error.code, detail, { ...error.facts, errors });
}

/** Paths in refusals are spelled as the sender spelled its keys. */
function withSentPaths<From, To>(
  run: (input: From) => To,
  { transform }: ConversionSettings,
): (input: From) => To {
  const renaming = transform?.renameBefore;
  if (!renaming) return run;
  return (input) => {
    try {
      return run(input);
    } catch (error) {
      throw inStyle(error, reversed(renaming));
    }
  };
}

/** The schema's shape, with its names in the sender's style. */
export function sentShapeFor(from: Format, settings: ConversionSettings): Shape | undefined {
  const shape = shapeFor(from, settings, "read");
  const renaming = settings.transform?.renameBefore;
  return shape && renaming ? renamedShape(shape, reversed(renaming)) : shape;
}

/** Whether the datum is a plain value, although the schema has a form of its own. */
function staysAsSent({ schema, isVerbatim, hasBorrowedSchema }: ConversionSettings): boolean {
  return Boolean(schema?.wire && !schema.migration && (isVerbatim || hasBorrowedSchema));
}

function planValidation(settings: ConversionSettings, context: SchemaContext): (value: Value) => unknown {
  const { schema, options, isReply, hasBorrowedSchema, to } = settings;
  const isTyped = !hasBorrowedSchema || (to && documentFormat(to).takesNativeTypes);
  if (!schema || !isTyped) return (value) => value;
  const shape = once(() => schema.shape?.(options, "read") ?? ANY);
  const read = (value: Value, given: SchemaContext): unknown => {
    if (!staysAsSent(settings)) return schema.fromValue(value, given);
    return hasBorrowedSchema
      ? typedAsSent(schema, value, given, shape())
      : checkedAsSent(schema, value, given);
  };
  if (!isReply) return (value) => read(value, context);
  return (value) => {
    const unknownKeys: UnknownKey[] = [];
    const datum = read(value, { ...context, unknownKeys });
    if (unknownKeys.length > 0) dropFromReply(schema.name, value, unknownKeys, shape());
    return datum;
  };
}

export function createDecoder(from: Format, given: ConversionSettings): Stage<Value, unknown> {
  const settings = atEnd(given, "read");
  const { schema, transform, options, isWrittenBack = false, hasWriteRoute } = settings;
  const context = contextFor(from, settings);
  const shape = sentShapeFor(from, settings);
  // A wrapper must not carry bytes past a schema that has judged only their base64.
  const checksTypes = options.typedJson === "relaxed" && (isWrittenBack || isJson(from));
  const checks = checksTypes ? (hasWriteRoute ? "tags" : "types") : undefined;
  const renaming = transform?.renameBefore;
  const accept = withSentPaths(planValidation(settings, context), settings);
  // Choosing a union's branch runs its patterns.
  const inTime = (walk: () => Value): Value => (schema?.mayRunLong ? withTimeLimit(walk) : walk());
  if (from === FORM_FORMAT || settings.isUntyped) {
    const types = textLayoutFor(schema, options);
    return {
      context: { ...context, shape, form: settings.form },
      run: (value) => accept(inTime(() => new TextTyper(value, context, renaming).run(types, shape))),
    };
  }
  const layout = isJson(from)
    ? jsonLayoutFor(settings, "read")
    : layoutFor(from, settings, "read", checksTypes ? "typed" : "converted");
  const read = (value: Value, by: Layout | undefined): Value =>
    by || renaming ? inTime(() => new LayoutReader(value, context, renaming, checks).run(by, shape)) : value;

  // Any place that has a type can take a tag, and few bodies have one.
  const typedLayout = once(() => layoutFor(from, settings, "read", "typed"));
  function runWithTags(value: Value): unknown {
    try {
      return accept(settleTags(read(value, typedLayout()), from, settings));
    } catch (error) {
      throw options.dialect ? error : withDialectAdvice(error, value);
    }
  }
  return {
    context: { ...context, shape, keepsRawText: schema !== undefined },
    run: (value) =>
      from.takesStructs && findTagged(value) ? runWithTags(value) : accept(read(value, layout)),
  };
}

export function createEncoder(to: Format, given: ConversionSettings): Stage<unknown, Value> {
  const settings = atEnd(given, "write");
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
  const spellsJson = isJson(to) ? jsonLayoutFor(settings, "write") : undefined;
  const layout = spellsJson ?? layoutFor(to, settings, "write");
  const renaming = transform?.renameAfter;
  const write = (value: Value): Value =>
    (spellsJson
      ? new JsonSpeller(value, context, renaming, settings.isWrittenBack === true)
      : new LayoutWriter(value, context, renaming)
    ).run(layout, shape);
  const finish = layout ? withSentPaths(write, settings) : renaming && write;
  const keptShape = shape && omit ? omit.shape(shape) : shape;
  const withoutWriteOnly = settings.isReply ? schema?.withoutWriteOnly : undefined;
  const isPlain = !schema || staysAsSent(settings);
  return {
    context: {
      ...context,
      writesRecords: writesRecords(settings),
      options: spellsJson ? { ...options, typedJson: false } : options,
      shape: keptShape && renaming ? renamedShape(keptShape, renaming) : keptShape,
    },
    run(datum, index) {
      const whole = isPlain ? (datum as Value) : schema.toValue(datum, context);
      const value = withoutWriteOnly ? withoutWriteOnly(whole) : whole;
      const kept = omit ? omit.value(value, shape ?? ANY, index) : value;
      return finish ? finish(kept) : kept;
    },
  };
}

/** The reader of a format that holds one document. */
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

/** The writer of a format that holds one document. */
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
