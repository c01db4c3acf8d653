/** Schemas that read one version of a body and write another, so that every format and stream can carry a migration. */
import { PolywireError, parsePointer, quote } from "../errors/index.js";
import type { Options } from "../formats/options.js";
import { inSentVersion, LaterVersionError } from "../schemas/later-version.js";
import type { Migration, Schema, SchemaContext, VersionCodec, WireCodec } from "../schemas/schema.js";
import { valueAt, withPaths } from "../value/paths.js";
import { ANY, type Shape } from "../value/shape.js";
import type { Value } from "../value/value.js";
import { createOmission } from "./omit.js";

/** A schema that reads `source` and writes the target. No direct lane serves it, and its bytes are never kept. */
function migrating(
  migration: Migration,
  source: Schema,
  rest: Pick<Schema, "fromValue" | "wire" | "mayRunLong">,
): Schema {
  const { target } = migration;
  const sideOf = (direction?: "read" | "write"): Schema => (direction === "read" ? source : target);
  // Going down, what is written is the older schema's input.
  const forSide = (options: Options): Options =>
    migration.kind === "down" ? { ...options, applySchema: false } : options;
  return {
    name: source.name,
    kind: target.kind,
    file: target.file,
    respellsNames: target.respellsNames,
    toValue: (datum, context) => target.toValue(datum, context),
    shape: (options, direction, focus) =>
      sideOf(direction).shape?.(forSide(options), direction, focus) ?? ANY,
    migration,
    ...rest,
  };
}

function omitting(source: Schema, omit: readonly string[]): (value: Value, context: SchemaContext) => Value {
  const [ofDocument, ofRecord] = [createOmission(omit), createOmission(omit, true)];
  let shape: Shape | undefined;
  return (value, { options, isRecord }) => {
    shape ??= source.shape?.(options) ?? ANY;
    return (isRecord ? ofRecord : ofDocument).value(value, shape);
  };
}

export function codecsOf(schemas: readonly Schema[]): VersionCodec[] {
  return schemas.map(({ name, codec }) => {
    if (codec) return codec();
    throw new PolywireError(
      "bad_parameter",
      `${quote(name)} is not a codec. Export z.codec(older, newer, { decode, encode })`,
    );
  });
}

function onlyInNewest(wire: WireCodec<unknown>): () => never {
  return () => {
    throw new PolywireError("unsupported_media_type", `Only the newest version can be in ${wire.format}`);
  };
}

/** The last codec runs its own newer side, and a second run would apply that schema's transforms twice. */
function isRunByCodec(newest: Schema, codecs: readonly VersionCodec[]): boolean {
  return newest.source === codecs.at(-1)?.newer.source;
}

/** Brings a body up through `steps`, which are codecs, oldest first. `newest` then checks and writes it. */
export function upgrading(steps: readonly Schema[], newest?: Schema): Schema {
  const codecs = codecsOf(steps);
  const { older } = codecs[0];
  const target = newest ?? (codecs.at(-1) as VersionCodec).newer;
  function fromValue(sent: Value, context: SchemaContext): unknown {
    let value = sent;
    try {
      // After the first codec, a key that is left over is no longer the sender's.
      const later: SchemaContext = { ...context, options: { ...context.options, unknownFields: "ignore" } };
      for (const codec of codecs) value = codec.decode(value, codec === codecs[0] ? context : later);
      return isRunByCodec(target, codecs) ? value : target.fromValue(value, context);
    } catch (error) {
      if (!(error instanceof PolywireError) || error.code !== "validation_failed") throw error;
      if (error instanceof LaterVersionError)
        throw inSentVersion(older.name, sent, error.errors, error.values);
      if (value === sent) throw error;
      const values = error.errors.map(({ path }) => valueAt(value, parsePointer(path)));
      throw inSentVersion(older.name, sent, error.errors, values);
    }
  }
  const wire = target.wire && { ...target.wire, decode: onlyInNewest(target.wire) };
  return migrating({ kind: "up", steps, newest, target }, older, { fromValue, wire, mayRunLong: true });
}

/** Takes a body down through the codecs `steps`. `omit` names fields of the newest version, so they go before a codec can rename them. */
export function downgrading(steps: readonly Schema[], newest?: Schema, omit: readonly string[] = []): Schema {
  const codecs = codecsOf(steps);
  const source = newest ?? (codecs.at(-1) as VersionCodec).newer;
  const withoutOmitted = omit.length > 0 ? omitting(source, omit) : undefined;
  const convert = (datum: unknown, context: SchemaContext): Value => {
    const value = source.toValue(datum, context);
    const kept = withoutOmitted?.(value, context) ?? value;
    return codecs.reduceRight(
      (later, codec) => codec.encode(later, context, withoutOmitted !== undefined),
      kept,
    );
  };
  const { wire } = source;
  // With fields omitted, a codec cannot tell which of the missing ones the service has left out.
  const reading = (context: SchemaContext): SchemaContext => ({
    ...context,
    options: isRunByCodec(source, codecs) ? { ...context.options, applySchema: false } : context.options,
    validate: context.validate || withoutOmitted !== undefined,
  });
  return migrating(
    { kind: "down", steps, newest, omit, target: { ...codecs[0].older, olderSideOf: steps[0] } },
    source,
    {
      fromValue: (value, context) => convert(source.fromValue(value, reading(context)), context),
      wire: wire && {
        format: wire.format,
        decode: (bytes, context) => convert(wire.decode(bytes, context), { ...context, spelling: "text" }),
        encode: onlyInNewest(wire),
      },
      mayRunLong: true,
    },
  );
}

function hasAliases(top: Shape): boolean {
  const shapes = new Set([top]);
  for (const shape of shapes) {
    if (shape.kind === "list") shapes.add(shape.item);
    if (shape.kind === "map") shapes.add(shape.value);
    for (const field of shape.kind === "record" ? shape.fields : []) {
      if (field.aliases?.length) return true;
      shapes.add(field.shape);
    }
  }
  return false;
}

type MigrateDatum = (source: Schema, target: Schema, datum: unknown, context: SchemaContext) => Uint8Array;

/**
 * Between two protobuf or two Avro schemas. `omit` is given only for a reply, which also loses the fields that the target
 * lacks, since an old client has no use for them.
 */
export function betweenVersions(
  source: Schema,
  target: Schema,
  migrate: MigrateDatum,
  omit?: readonly string[],
): Schema {
  const [from, to] = [source.wire, target.wire] as WireCodec<unknown>[];
  const withoutOmitted = omit?.length ? omitting(source, omit) : undefined;
  function keptOf(datum: unknown, context: SchemaContext): unknown {
    if (!withoutOmitted) return datum;
    const plain: SchemaContext = { ...context, validate: false, spelling: "native" };
    try {
      return source.fromValue(withoutOmitted(source.toValue(datum, plain), plain), plain);
    } catch (error) {
      // A field that the schema requires can be omitted afterwards instead, as long as no version can have renamed it.
      if (source.respellsNames || hasAliases(source.shape?.(context.options) ?? ANY)) throw error;
      return datum;
    }
  }
  const convert = (datum: unknown, context: SchemaContext): unknown =>
    to.decode(
      withPaths(() =>
        migrate(source, target, keptOf(datum, context), { ...context, dropsNewFields: omit !== undefined }),
      ),
      omit?.length ? { ...context, validate: false } : context,
    );
  return migrating({ kind: "between", steps: [source], omit, target }, source, {
    fromValue: (value, context) =>
      convert(source.fromValue(value, omit ? context : { ...context, validate: false }), context),
    wire: {
      ...to,
      decode: (bytes, context) =>
        convert(from.decode(bytes, omit ? context : { ...context, validate: false }), context),
    },
    mayRunLong: source.mayRunLong || target.mayRunLong,
  });
}
