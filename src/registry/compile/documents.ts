/** The two kinds of schema that are written in JSON. */
import { PolywireError, quote } from "../../errors/errors.js";
import { declaresName, findDeclarations, qualify } from "../../formats/avro/declarations.js";
import { namespaceOf, PRIMITIVES } from "../../formats/avro/types.js";
import { readDocument, type SchemaDocument } from "../../formats/source/document.js";
import { compileAvro } from "../../schemas/avro/index.js";
import { compilingJsonSchemas } from "../../schemas/json-schema/index.js";
import type { CompileOptions, Schema } from "../../schemas/schema.js";
import { mapPausably, type Pausable } from "../../util/pausable.js";
import { countValues, Float, type Value } from "../../value/value.js";
import type { Compiled, NamedText } from "../model.js";

const AVRO_KEYWORDS: ReadonlySet<string> = new Set([...PRIMITIVES, "array", "map"]);
/** Their values are data, where a `$ref` is just a key. */
const DATA_KEYWORDS: ReadonlySet<Value> = new Set(["const", "enum", "default", "examples"]);
/** The keys of their values are names, not keywords. */
const NAMING_KEYWORDS = /^(?:properties|patternProperties|\$defs|definitions|dependentSchemas|dependencies)$/;

function documentOf({ name, text }: NamedText): SchemaDocument {
  return readDocument({ name, file: name, uri: name, text: text.replace(/^\ufeff/, ""), syntax: "json" });
}

function rootOf(text: string): Value {
  return documentOf({ name: "schema", text }).root;
}

/** Measured, with what a first conversion builds. */
const BYTES_PER_VALUE = 1500;
const AVRO_BYTES_PER_CHARACTER = 35;

function memoryOf(roots: readonly Value[]): number {
  return countValues([...roots]) * BYTES_PER_VALUE;
}

function only(schema: Schema): Compiled["schema"] {
  return (message) => {
    if (message === undefined) return schema;
    const detail = `${quote(schema.name)} is not a protobuf schema, so it has no message ${quote(message)}`;
    throw new PolywireError("schema_not_found", detail);
  };
}

export function* compileAvroText(main: NamedText, references: readonly NamedText[]): Pausable<Compiled> {
  yield;
  const [source, ...others] = [main, ...references].map((named) => ({ ...named, file: named.name }));
  const avro = compileAvro(source, others);
  const characters = [main, ...references].reduce((sum, { text }) => sum + text.length, 0);
  return { type: "AVRO", avro, schema: only(avro), memoryBytes: characters * AVRO_BYTES_PER_CHARACTER };
}

export function* compileJsonText(
  main: NamedText,
  named: readonly NamedText[],
  options: CompileOptions,
): Pausable<Compiled> {
  // A subject's name is no address: `team/user` must find the reference `address.json` under just that name.
  const document = { ...documentOf(main), uri: `@${encodeURIComponent(main.name.toWellFormed())}` };
  const references = yield* mapPausably(named, documentOf);
  const [schema] = yield* compilingJsonSchemas([document], options, references);
  const memoryBytes = memoryOf([document, ...references].map(({ root }) => root));
  return { type: "JSON", document, references, schema: only(schema), memoryBytes };
}

function spell(value: Value): string {
  if (Array.isArray(value)) return `[${value.map(spell).join()}]`;
  if (value instanceof Map)
    return `{${[...value].map(([key, member]) => `${spell(key)}:${spell(member)}`).sort()}}`;
  if (value instanceof Float)
    return value.literal ?? (Object.is(value.value, -0) ? "-0.0" : value.value.toExponential());
  return typeof value === "string" ? JSON.stringify(value) : String(value);
}

/** With sorted keys and no white space. */
export function canonicalJson(text: string): string {
  return spell(rootOf(text));
}

export function jsonImports(text: string): string[] {
  const wanted: string[] = [];
  const declared = new Set([""]);
  const visit = (node: Value): void => {
    if (Array.isArray(node)) for (const item of node) visit(item);
    if (!(node instanceof Map)) return;
    for (const [key, member] of node) {
      if (typeof member === "string" && key === "$ref") wanted.push(member.split("#")[0]);
      else if (typeof member === "string" && key === "$id") declared.add(member.split("#")[0]);
      else if (member instanceof Map && NAMING_KEYWORDS.test(String(key))) visit([...member.values()]);
      else if (!DATA_KEYWORDS.has(key)) visit(member);
    }
  };
  visit(rootOf(text));
  return wanted.filter((name) => !declared.has(name) && !/^https?:\/\/json-schema\.org\//.test(name));
}

export function avroImports(text: string): string[] {
  const root = rootOf(text);
  const declared = findDeclarations([root]);
  const namespaces = new Map<Value, string>();
  for (const [name, declarations] of declared)
    for (const { node } of declarations) namespaces.set(node, namespaceOf(name));
  const visit = (node: Value | undefined, namespace: string): string[] => {
    if (Array.isArray(node)) return node.flatMap((item) => visit(item, namespace));
    if (node instanceof Map) {
      const inner = namespaces.get(node) ?? namespace;
      return ["type", "fields", "items", "values"].flatMap((key) => visit(node.get(key), inner));
    }
    if (typeof node !== "string" || AVRO_KEYWORDS.has(node) || declaresName(node)) return [];
    const name = qualify(node, namespace);
    return declared.has(name) || declared.has(node) ? [] : [name];
  };
  return visit(root, "");
}
