import { readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { IssueError, SourceError } from "../../errors/index.js";
import { declaresName, findDeclarations, qualify, rootSite } from "../../formats/avro/declarations.js";
import { SchemaParser } from "../../formats/avro/parse.js";
import { namespaceOf } from "../../formats/avro/types.js";
import { readDocument, sourceErrorAt } from "../../formats/source/document.js";
import { readSourceText } from "../../formats/source/files.js";
import type { Pausable } from "../../util/pausable.js";
import type { Value } from "../../value/value.js";
import { rootOf } from "../json-text.js";
import { type CompiledText, type ImportSearch, type NamedText, onlySchema } from "../language.js";
import { BARE_BYTES } from "./frame-body.js";
import { UNQUALIFIED } from "./parsed-text.js";
import { type AvroSchema, avroSchema } from "./schema.js";

export interface AvroSource {
  readonly name: string;
  /** What messages call the source. */
  readonly file: string;
  readonly text: string;
}

/** Returns a compiler for the source at an index. Each may use the named types of all the others. */
export function avroCompiler(sources: readonly AvroSource[]): (index: number) => AvroSchema {
  const documents = sources.map((source) =>
    readDocument({ ...source, text: source.text.replace(/^\ufeff/, ""), uri: source.file, syntax: "json" }),
  );
  const declarations = findDeclarations(documents.map(({ root }) => root));
  return (index) => {
    const { name, file, root } = documents[index];
    try {
      return avroSchema(name, file, new SchemaParser(declarations).parse(root, rootSite(index)));
    } catch (error) {
      if (!(error instanceof IssueError)) throw error;
      const [document, ...path] = error.path;
      throw sourceErrorAt(documents[Number(document)], path, error.message);
    }
  };
}

/** Compiles one schema, which may use the named types of `references`, or throws a `SourceError`. */
export function compileAvro(source: AvroSource, references: readonly AvroSource[] = []): AvroSchema {
  return avroCompiler([source, ...references])(0);
}

const AVRO_BYTES_PER_CHARACTER = 35;

export function* compileAvroText(main: NamedText, references: readonly NamedText[]): Pausable<CompiledAvro> {
  yield;
  const [source, ...others] = [main, ...references].map((named) => ({ ...named, file: named.name }));
  const avro = compileAvro(source, others);
  const characters = [main, ...references].reduce((sum, { text }) => sum + text.length, 0);
  const frameBody = avro.type.kind === "bytes" ? BARE_BYTES : undefined;
  return { avro, frameBody, schema: onlySchema(avro), memoryBytes: characters * AVRO_BYTES_PER_CHARACTER };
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
    if (typeof node !== "string" || UNQUALIFIED.has(node) || declaresName(node)) return [];
    const name = qualify(node, namespace);
    return declared.has(name) || declared.has(node) ? [] : [name];
  };
  return visit(root, "");
}

function declaresAvroType(file: string, name: string): boolean {
  try {
    return findDeclarations([rootOf(readSourceText(file))]).has(name);
  } catch (error) {
    // A damaged neighbour is no fault of the file that was asked for.
    if (error instanceof SourceError) return false;
    throw error;
  }
}

export interface CompiledAvro extends CompiledText {
  readonly avro: AvroSchema;
}

/** The file that declares a type. What lies beside the importer comes first. */
export function findAvroFile(name: string, { importer, roots }: ImportSearch): string | undefined {
  const filesIn = (folder: string): string[] =>
    readdirSync(folder)
      .sort()
      .map((entry) => join(folder, entry));
  return [dirname(importer), ...roots]
    .flatMap(filesIn)
    .find((path) => /\.avsc$/i.test(path) && declaresAvroType(path, name));
}
