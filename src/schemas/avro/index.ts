import { IssueError } from "../../errors/issue.js";
import { findDeclarations, rootSite } from "../../formats/avro/declarations.js";
import { SchemaParser } from "../../formats/avro/parse.js";
import { faultAt, readDocument } from "../../formats/source/document.js";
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
      throw faultAt(documents[Number(document)], path, error.message);
    }
  };
}

/** Compiles one schema, which may use the named types of `references`, or throws a `SourceError`. */
export function compileAvro(source: AvroSource, references: readonly AvroSource[] = []): AvroSchema {
  return avroCompiler([source, ...references])(0);
}
