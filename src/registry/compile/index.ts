/** Compiles a registered schema. Its text is untrusted: only bundled files are ever read, and no URL. */
import { PatternBudget } from "../../schemas/pattern-budget.js";
import type { CompileOptions } from "../../schemas/schema.js";
import { countSteps } from "../../util/inline-work.js";
import { type Pausable, runThrough } from "../../util/pausable.js";
import type { Compiled, NamedText, SchemaType } from "../model.js";
import { avroImports, canonicalJson, compileAvroText, compileJsonText, jsonImports } from "./documents.js";
import { canonicalProtobuf, compileProtobuf, protobufImports } from "./protobuf.js";

export { protobufAsDescriptor } from "./write-descriptor.js";
export { protobufAsSource } from "./write-source.js";

const COMPILERS = { AVRO: compileAvroText, JSON: compileJsonText, PROTOBUF: compileProtobuf };
const IMPORT_FINDERS = { AVRO: avroImports, JSON: jsonImports, PROTOBUF: protobufImports };

function countReading(text: string, references: readonly NamedText[] = []): void {
  countSteps(references.reduce((sum, reference) => sum + reference.text.length, text.length));
}

/** `references` holds all that `main` needs, directly or not. Throws a `SourceError`. */
export function compilingSource(
  type: SchemaType,
  main: NamedText,
  references: readonly NamedText[],
  options: CompileOptions,
): Pausable<Compiled> {
  countReading(main.text, references);
  const untrusted = { ...options, linearPatternsOnly: true, patternBudget: new PatternBudget() };
  return COMPILERS[type](main, references, untrusted);
}

export function compileSource(...given: Parameters<typeof compilingSource>): Compiled {
  return runThrough(compilingSource(...given));
}

/**
 * Equal for two texts of one schema, and different when they mean different things. Source and a descriptor
 * of one protobuf file are equal when its imports are bundled or among `references`. Throws a `SourceError`.
 */
export function canonicalText(type: SchemaType, text: string, references: readonly NamedText[] = []): string {
  countReading(text, references);
  return type === "PROTOBUF" ? canonicalProtobuf(text, references) : canonicalJson(text);
}

/** The files, `$ref` targets or Avro type names that a text needs from elsewhere. Throws a `SourceError`. */
export function importsOf(type: SchemaType, text: string): string[] {
  countReading(text);
  return [...new Set(IMPORT_FINDERS[type](text))];
}
