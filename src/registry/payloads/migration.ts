import { PolywireError, quote } from "../../errors/index.js";
import { FORMAT_NAMES } from "../../formats/table.js";
import type { Schema, SchemaContext, WireCodec } from "../../schemas/schema.js";
import { LANGUAGES, languageOfKind } from "../../schemas/table.js";
import { withPaths } from "../../value/paths.js";
import { ANY } from "../../value/shape.js";
import type { Versions } from "./versions.js";

type WireSchema = Schema & { readonly wire: WireCodec<unknown> };

function cannotMigrate(source: Schema, target: Schema): PolywireError {
  const withEncoding = LANGUAGES.filter(({ kind }) => FORMAT_NAMES.includes(kind));
  const needed = withEncoding.map(({ title }) => `two ${title}`).join(" or ");
  const problem =
    source.kind === target.kind
      ? `${quote(source.name)} is a ${languageOfKind(source.kind).title}`
      : `these are ${source.kind} and ${target.kind}`;
  return new PolywireError("bad_parameter", `toVersion needs ${needed} versions; ${problem}`);
}

/** A schema that reads as `source` does, and checks and writes as `target` does. No direct lane may serve it. */
export function migrating(versions: Versions): WireSchema {
  const [source, target] = [versions.source.schema, versions.target.schema];
  const [from, to] = [source.wire, target.wire];
  const { migrate } = versions.target.registered.compiled().language;
  if (!migrate || !from || !to || source.kind !== target.kind) throw cannotMigrate(source, target);
  const migrateDatum = (datum: unknown, context: SchemaContext): unknown =>
    to.decode(
      withPaths(() => migrate(source, target, datum, context)),
      context,
    );
  return {
    ...target,
    fromValue: (value, context) =>
      migrateDatum(source.fromValue(value, { ...context, validate: false }), context),
    shape: (options, direction) => (direction === "read" ? source : target).shape?.(options) ?? ANY,
    layout: (options, direction) => (direction === "read" ? source : target).layout?.(options, direction),
    wire: {
      ...to,
      decode: (bytes, context) => migrateDatum(from.decode(bytes, { ...context, validate: false }), context),
    },
  };
}
