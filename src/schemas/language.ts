/** What the rest of Polywire needs from a schema language. `table.ts` lists the languages. */
import { PolywireError, quote } from "../errors/index.js";
import type { FileSnapshot } from "../formats/source/file-snapshot.js";
import type { Pausable } from "../util/pausable.js";
import type { Comparison } from "./comparison.js";
import type { Node, View } from "./description.js";
import type { CompileOptions, Schema, SchemaContext } from "./schema.js";
import type { LoadedSchemas } from "./schema-set.js";

export interface SourceFile {
  readonly path: string;
  /** The `kind` of the file's language. */
  readonly kind: string;
  /** The name of the schema that it holds. */
  readonly name: string;
  /** Listed by itself or named like `user.schema.json`, so it cannot be a stray file. */
  readonly declared: boolean;
}

export interface LoadContext {
  /** The folders among the paths that were given. */
  readonly roots: readonly string[];
  readonly options: CompileOptions;
  readonly disk: FileSnapshot;
  /** The schemas of the languages that come earlier in the table. */
  readonly earlier: readonly Schema[];
}

export interface SchemaLanguage<Own extends Schema = Schema> {
  /** Compiles files into schemas, each of which validates with `fromValue`. Throws a `SourceError`. */
  load(files: readonly SourceFile[], context: LoadContext): Promise<LoadedSchemas>;
  /** For a language of modules: one export, or else the default one, whatever else the file holds. */
  loadExport?(file: SourceFile, member: string | undefined, disk: FileSnapshot): Promise<LoadedSchemas>;
  /** The schema as JSON Schema 2020-12, for OpenAPI and for samples. */
  describe(schema: Own, view: View): Node;
  /** Encodes a datum of `source` as `target`. Throws an `IssueError` where a value would be lost. */
  migrate?(source: Own, target: Own, datum: unknown, context: SchemaContext): Uint8Array;
}

/** A schema's text under the name by which others import or refer to it. */
export interface NamedText {
  readonly name: string;
  readonly text: string;
}

/** One schema text, compiled. The optional members are for a language whose text declares several messages. */
export interface CompiledText {
  /** An estimate of the memory that it holds. */
  readonly memoryBytes: number;
  /** The message with this name, or else the first. Throws `schema_not_found`. */
  schema(message?: string): Schema;
  hasMessage?(fullName: string): boolean;
  /** Converts between a message's full name and its indexes in Confluent's header. */
  messageAt?(indexes: readonly number[]): string | undefined;
  indexesOf?(fullName: string): number[];
  /** Converts from and to what follows Confluent's header, where that is not the usual encoding. */
  readonly frameBody?: Readonly<Record<"read" | "write", (bytes: Uint8Array) => Uint8Array>>;
}

/** Checks a new version against versions that the compatibility level does not cover. */
export interface HistoryCheck<Version> {
  /** False where the summary of a past version shows that `since` would find nothing. */
  mayConcern(summary: () => string): boolean;
  since(past: Version): Iterable<string>;
}

/** `serialized` is a binary form in base64, and `resolved` has what it refers to written in. */
export type TextFormat = "serialized" | "resolved" | undefined;

/** The files among which the command line looks for an import. */
export interface ImportSearch {
  readonly importer: string;
  readonly main: string;
  readonly roots: readonly string[];
}

/** A language that the registry can hold. Its texts are untrusted, and a fault in one is a `SourceError`. */
export interface RegistryLanguage<Own extends Schema = Schema, Version extends CompiledText = CompiledText>
  extends SchemaLanguage<Own> {
  /** `references` holds all that `main` needs, directly or not. */
  compile(main: NamedText, references: readonly NamedText[], options: CompileOptions): Pausable<Version>;
  /** Equal for two texts of one schema. Stored fingerprints are made from it, so a change needs a migration. */
  canonicalText(text: string, references: readonly NamedText[]): string;
  /** A text that is equal for all that parse to one schema, where those can differ in more than layout. */
  parsedText?(text: string): string;
  /** The text in Confluent's normal form, where that puts more in order than `canonicalText` does. */
  normalize?(text: string, references: readonly NamedText[]): string;
  /** The names that a text needs from elsewhere. */
  imports(text: string): string[];
  /** The full name of an import, where its name is relative to the text that holds it. */
  resolveImport?(importer: string, name: string): string;
  findImportFile(name: string, search: ImportSearch): string | undefined;
  /** The changes that would break a reader. */
  compare(before: Version, after: Version, comparison: Comparison): Iterable<string>;
  /** A text that differs where the services of two versions do. `compare` leaves those out. */
  services?(version: Version): string;
  checkHistory?(latest: Version, candidate: Version, comparison: Comparison): HistoryCheck<Version>;
  /** A short text for `mayConcern`, which spares compiling every past version. */
  summarize?(version: Version): string;
  /** The schema in another form, where it has more forms than the text that was sent. */
  print?(text: string, compiled: () => Version, format: TextFormat): string;
}

/** `CompiledText.schema` for a text that is one schema. */
export function onlySchema(schema: Schema): CompiledText["schema"] {
  return (message) => {
    if (message === undefined) return schema;
    const detail = `${quote(schema.name)} is not a protobuf schema, so it has no message ${quote(message)}`;
    throw new PolywireError("schema_not_found", detail);
  };
}
