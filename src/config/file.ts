import { readSourceText } from "../schemas/source-files.js";
import { type PathSegment, SourceError } from "../value/errors.js";
import { Float, type Value } from "../value/value.js";

export type Environment = Readonly<Record<string, string | undefined>>;
export type Section = Record<string, unknown>;

export interface ConfigFile {
  readonly settings: Section;
  lineOf(path: readonly PathSegment[]): number | undefined;
}

const VARIABLE = /\$(\$?)\{(\w+)(?::-([^}]*))?\}/g;

export function isSection(value: unknown): value is Section {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

export async function readConfigFile(file: string, environment: Environment): Promise<ConfigFile> {
  const { readDocument } = await import("../schemas/json-schema/document.js");
  const { findLine } = await import("../schemas/json-schema/yaml.js");
  const text = readSourceText(file);
  const lineOf: ConfigFile["lineOf"] = (path) => findLine(document, path);
  if (text.split("\n").every((line) => /^\s*(?:#|$)/.test(line)))
    return { settings: {}, lineOf: () => undefined };
  const document = readDocument({
    name: file,
    file,
    uri: file,
    text,
    syntax: /\.json$/i.test(file) ? "json" : "yaml",
  });

  // Variables are filled in after parsing, so that their text can never add a key.
  const fillIn = (given: string, path: readonly PathSegment[]): string =>
    given.replace(VARIABLE, (whole: string, escaped: string, name: string, fallback?: string) => {
      const value = escaped ? whole.slice(1) : ((environment[name] || fallback) ?? environment[name]);
      if (value !== undefined) return value;
      throw new SourceError(file, lineOf(path), `the environment variable ${name} is not set`);
    });
  const toPlain = (value: Value, path: readonly PathSegment[]): unknown => {
    if (typeof value === "string") return fillIn(value, path);
    if (Array.isArray(value)) return value.map((item, index) => toPlain(item, [...path, index]));
    if (!(value instanceof Map)) return value instanceof Float ? value.value : value;
    return Object.fromEntries([...value].map(([key, item]) => [key, toPlain(item, [...path, String(key)])]));
  };

  const settings = toPlain(document.root, []);
  if (!isSection(settings)) throw new SourceError(file, 1, "expected a map of settings");
  return { settings, lineOf };
}
