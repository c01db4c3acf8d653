import { parseJson } from "../../formats/json/index.js";
import { type PathSegment, PolywireError, SourceError } from "../../value/errors.js";
import { DEFAULT_LIMITS } from "../../value/limits.js";
import type { Value } from "../../value/value.js";
import { findLine, parseYaml } from "./yaml.js";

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

export function readDocument(source: SchemaSource): SchemaDocument {
  const { file, text, syntax } = source;
  try {
    return { ...source, root: syntax === "json" ? parseJson(text, DEFAULT_LIMITS) : parseYaml(text, file) };
  } catch (error) {
    if (!(error instanceof PolywireError)) throw error;
    const line = error.facts.members?.line;
    throw new SourceError(file, typeof line === "number" ? line : undefined, error.message);
  }
}

export function faultAt(document: SchemaDocument, path: readonly PathSegment[], reason: string): SourceError {
  return new SourceError(document.file, findLine(document, path), reason);
}
