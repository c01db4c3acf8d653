import { validationFailed } from "../../errors/index.js";
import type { SchemaDocument } from "../../formats/source/document.js";
import { once } from "../../util/memoize.js";
import { mapPausably, type Pausable, runThrough } from "../../util/pausable.js";
import { passesInTime, withTimeLimit } from "../../util/time-limit.js";
import type { Value } from "../../value/value.js";
import type { CompileOptions, Schema } from "../schema.js";
import { Compiler } from "./compiler.js";
import { defaultFiller } from "./defaults.js";
import { jsonSchemaLayout } from "./layout.js";
import { SchemaIndex, type SchemaLocation } from "./schema-index.js";
import { jsonSchemaShape } from "./shape.js";
import { compileToZod } from "./to-zod.js";
import { findIssues, type Node } from "./validation.js";

export interface JsonSchema extends Schema<Value> {
  readonly document: SchemaDocument;
  /** The other documents that its `$ref`s may point into. */
  references(): SchemaDocument[];
}

function jsonSchema(
  schemaIndex: SchemaIndex,
  root: SchemaLocation,
  node: Node,
  mayRunLong: boolean,
): Omit<JsonSchema, "references"> {
  const { document } = root;
  const filler = once(() => defaultFiller(node));
  const fromValue: JsonSchema["fromValue"] = (given, { options, limits, validate }) => {
    const value = options.applySchema ? filler()(given, limits) : given;
    const issues = validate ? findIssues(node, value) : [];
    if (issues.length > 0) throw validationFailed(document.name, issues);
    return value;
  };
  return {
    name: document.name,
    kind: "json-schema",
    file: document.file,
    document,
    mayRunLong,
    fromValue: mayRunLong ? (value, context) => withTimeLimit(() => fromValue(value, context)) : fromValue,
    toValue: (value) => value,
    shape: once(() => jsonSchemaShape(schemaIndex, root)),
    layout: (options) => jsonSchemaLayout(node, options),
    parsedJsonCheck: once(() => {
      const check = compileToZod(node);
      return check && mayRunLong ? (parsed: unknown) => passesInTime(() => check(parsed)) : check;
    }),
  };
}

/**
 * Compiles each of `documents`, or throws a `SourceError`. They can refer to each other and to
 * `references`, of which only the parts in use are compiled. Nothing is read from disk or network.
 */
export function* compilingJsonSchemas(
  documents: readonly SchemaDocument[],
  options: CompileOptions,
  references: readonly SchemaDocument[] = [],
): Pausable<JsonSchema[]> {
  const schemaIndex = new SchemaIndex(references, options);
  const roots = yield* mapPausably(documents, (document) => schemaIndex.open(document));
  const compiler = new Compiler(schemaIndex, options);
  const nodes = yield* compiler.compile(roots);
  return documents.map((document, index) => ({
    ...jsonSchema(schemaIndex, roots[index], nodes[index], compiler.backtracksFrom(nodes[index])),
    references: () => [...documents, ...references].filter((other) => other !== document),
  }));
}

export function compileJsonSchemas(...given: Parameters<typeof compilingJsonSchemas>): JsonSchema[] {
  return runThrough(compilingJsonSchemas(...given));
}
