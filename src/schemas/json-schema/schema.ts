import { type PathSegment, validationFailed } from "../../errors/index.js";
import type { SchemaDocument } from "../../formats/source/document.js";
import { once } from "../../util/memoize.js";
import { mapPausably, type Pausable, runThrough } from "../../util/pausable.js";
import { passesInTime, withTimeLimit } from "../../util/time-limit.js";
import type { Value } from "../../value/value.js";
import type { CompileOptions, Schema } from "../schema.js";
import { Compiler } from "./compiler.js";
import { defaultFiller } from "./defaults.js";
import { detailedShape } from "./detailed-shape.js";
import { type IndexSettings, SchemaIndex, type SchemaLocation } from "./schema-index.js";
import { jsonSchemaShape } from "./shape.js";
import { compileToZod } from "./to-zod.js";
import { findIssues } from "./validation.js";
import { writeOnlyRemover } from "./write-only.js";

export interface JsonSchema extends Schema<Value> {
  /** Where it is written. */
  root(): SchemaLocation;
}

/** A place in a document that holds a schema, for any index to find. */
export interface SchemaAddress {
  readonly document: SchemaDocument;
  readonly path: readonly PathSegment[];
}

/** The schema at an address. It is compiled when it is first used, unless `compiler` has done so before. */
export function jsonSchemaAt(
  { document, path }: SchemaAddress,
  name: string,
  compiler: Compiler,
): JsonSchema {
  const { schemaIndex } = compiler;
  const root = once(() => schemaIndex.at(schemaIndex.open(document), path) as SchemaLocation);
  const node = once(() => runThrough(compiler.compile([root()]))[0]);
  const mayRunLong = once(() => compiler.backtracksFrom(node()));
  const merged = once(() => jsonSchemaShape(root(), name));
  const filler = once(() => defaultFiller(node()));
  const remover = once(() => writeOnlyRemover(node()));
  const fromValue: JsonSchema["fromValue"] = (given, { options, limits, validate }) => {
    const value = options.applySchema ? filler()(given, limits) : given;
    const issues = validate ? findIssues(node(), value) : [];
    if (issues.length > 0) throw validationFailed(name, issues);
    return value;
  };
  return {
    name,
    kind: "json-schema",
    file: document.file,
    root,
    get mayRunLong() {
      return mayRunLong();
    },
    get withoutWriteOnly() {
      return remover();
    },
    fromValue: (value, context) =>
      mayRunLong() ? withTimeLimit(() => fromValue(value, context)) : fromValue(value, context),
    toValue: (value) => value,
    shape: (_options, _direction, focus) => (focus ? detailedShape(node(), focus) : merged()),
    parsedJsonCheck: once(() => {
      const check = compileToZod(node());
      return check && mayRunLong() ? (parsed: unknown) => passesInTime(() => check(parsed)) : check;
    }),
  };
}

/**
 * Compiles each of `documents`, or throws a `SourceError`. They can refer to each other and to the documents in
 * `settings`, of which only the parts in use are compiled.
 */
export function* compilingJsonSchemas(
  documents: readonly SchemaDocument[],
  options: CompileOptions,
  settings: IndexSettings = {},
): Pausable<JsonSchema[]> {
  const compiler = new Compiler(new SchemaIndex(options, settings), options);
  yield* compiler.compile(yield* mapPausably(documents, (document) => compiler.schemaIndex.open(document)));
  return documents.map((document) => jsonSchemaAt({ document, path: [] }, document.name, compiler));
}

export function compileJsonSchemas(...given: Parameters<typeof compilingJsonSchemas>): JsonSchema[] {
  return runThrough(compilingJsonSchemas(...given));
}
