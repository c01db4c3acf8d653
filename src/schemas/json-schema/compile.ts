/** Compiles the text of a registered JSON Schema, and finds what it refers to. */
import type { SchemaDocument } from "../../formats/source/document.js";
import { mapPausably, type Pausable } from "../../util/pausable.js";
import { countValues, type Value } from "../../value/value.js";
import { documentOf, rootOf } from "../json-text.js";
import { type CompiledText, type NamedText, onlySchema } from "../language.js";
import type { CompileOptions } from "../schema.js";
import { HOLDS_NAMED_SCHEMAS } from "./dialects.js";
import { compilingJsonSchemas } from "./schema.js";

/** Keywords whose values are data, where a `$ref` is just a key. */
const DATA_KEYWORDS: ReadonlySet<Value> = new Set(["const", "enum", "default", "examples"]);

/** The measured memory of a compiled schema for each of its values, with what a first conversion builds. */
const BYTES_PER_VALUE = 1500;

export function* compileJsonText(
  main: NamedText,
  named: readonly NamedText[],
  options: CompileOptions,
): Pausable<CompiledJsonSchema> {
  // A subject's name is no address: `team/user` must find the reference `address.json` under just that name.
  const document = { ...documentOf(main), uri: `@${encodeURIComponent(main.name.toWellFormed())}` };
  const references = yield* mapPausably(named, documentOf);
  const [schema] = yield* compilingJsonSchemas([document], options, { references });
  const memoryBytes = countValues([document, ...references].map(({ root }) => root)) * BYTES_PER_VALUE;
  return { document, references, schema: onlySchema(schema), memoryBytes };
}

export function jsonImports(text: string): string[] {
  const wanted: string[] = [];
  const declared = new Set([""]);
  const visit = (node: Value): void => {
    if (Array.isArray(node)) for (const item of node) visit(item);
    if (!(node instanceof Map)) return;
    for (const [key, member] of node) {
      if (typeof member === "string" && key === "$ref") wanted.push(member.split("#")[0]);
      else if (typeof member === "string" && /^\$?id$/.test(String(key))) declared.add(member.split("#")[0]);
      else if (member instanceof Map && HOLDS_NAMED_SCHEMAS.has(String(key))) visit([...member.values()]);
      else if (!DATA_KEYWORDS.has(key)) visit(member);
    }
  };
  visit(rootOf(text));
  return wanted.filter((name) => !declared.has(name) && !/^https?:\/\/json-schema\.org\//.test(name));
}

export interface CompiledJsonSchema extends CompiledText {
  readonly document: SchemaDocument;
  readonly references: readonly SchemaDocument[];
}
