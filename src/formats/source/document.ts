import { type PathSegment, PolywireError, parsePointer, SourceError } from "../../errors/index.js";
import { DEFAULT_LIMITS } from "../../value/limits.js";
import type { Value } from "../../value/value.js";
import { parseJson } from "../json/index.js";
import { findLine, parseYaml } from "./yaml.js";

type LineFinder = (path: readonly PathSegment[]) => number | undefined;

export interface SchemaSource {
  readonly name: string;
  /** What messages call the source. */
  readonly file: string;
  /** Where a `$ref` finds it. It may be relative, such as `address.json`; nothing is ever fetched. */
  readonly uri: string;
  readonly text: string;
  readonly syntax: "json" | "yaml";
}

export interface SchemaDocument extends SchemaSource {
  readonly root: Value;
}

/** Runs a format's reader on a file, and gives its refusal the file's name and the line. */
export function parseFile(file: string, parse: () => Value, lineOf: LineFinder): Value {
  try {
    return parse();
  } catch (error) {
    if (!(error instanceof PolywireError)) throw error;
    const line = error.facts.members?.line ?? (error.errors[0] && lineOf(parsePointer(error.errors[0].path)));
    throw new SourceError(file, typeof line === "number" ? line : undefined, error.message);
  }
}

export function readDocument(source: SchemaSource): SchemaDocument {
  const { file, text, syntax } = source;
  const parse = (): Value => (syntax === "json" ? parseJson(text, DEFAULT_LIMITS) : parseYaml(text));
  return { ...source, root: parseFile(file, parse, (path) => findLine(source, path)) };
}

export function sourceErrorAt(
  document: SchemaDocument,
  path: readonly PathSegment[],
  reason: string,
): SourceError {
  return new SourceError(document.file, findLine(document, path), reason);
}
