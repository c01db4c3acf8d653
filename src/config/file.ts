import { type PathSegment, SourceError } from "../errors/index.js";
import { LineIndex } from "../formats/line-index.js";
import { readSourceText } from "../formats/source/files.js";
import { DEFAULT_LIMITS } from "../value/limits.js";
import { formatTimestamp } from "../value/timestamp.js";
import { Float, Timestamp, type Value } from "../value/value.js";

export type Environment = Readonly<Record<string, string | undefined>>;
export type Section = Record<string, unknown>;

export interface ConfigFile {
  readonly settings: Section;
  lineOf(path: readonly PathSegment[]): number | undefined;
}

interface ParsedFile extends Pick<ConfigFile, "lineOf"> {
  readonly root: Value;
}

const VARIABLE = /\$(\$?)\{(\w+)(?::-([^}]*))?\}/g;

export function isSection(value: unknown): value is Section {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

async function parseToml(file: string, text: string): Promise<ParsedFile> {
  const { parseFile } = await import("../formats/source/document.js");
  const { TomlReader } = await import("../formats/toml/reader.js");
  const lines = new LineIndex(text);
  const reader = new TomlReader(text, DEFAULT_LIMITS, (path, index) => lines.note(path, index));
  const lineOf: ParsedFile["lineOf"] = (path) => lines.lineOf(path);
  return { root: parseFile(file, () => reader.document(), lineOf), lineOf };
}

async function parseJsonOrYaml(file: string, text: string): Promise<ParsedFile> {
  const { readDocument } = await import("../formats/source/document.js");
  const { findLine } = await import("../formats/source/yaml.js");
  const syntax = /\.json$/i.test(file) ? "json" : "yaml";
  const document = readDocument({ name: file, file, uri: file, text, syntax });
  return { root: document.root, lineOf: (path) => findLine(document, path) };
}

/** With no environment, each `${NAME}` stays as it is written. */
export async function readConfigFile(file: string, environment?: Environment): Promise<ConfigFile> {
  const text = readSourceText(file);
  if (text.split(/[\r\n]/).every((line) => /^\s*(?:#|$)/.test(line)))
    return { settings: {}, lineOf: () => undefined };
  const { root, lineOf } = await (/\.toml$/i.test(file) ? parseToml : parseJsonOrYaml)(file, text);

  // Variables are filled in after parsing, so that their text can never add a key.
  const fillIn = (given: string, path: readonly PathSegment[]): string =>
    given.replace(VARIABLE, (whole: string, escaped: string, name: string, fallback?: string) => {
      if (!environment) return whole;
      const value = escaped ? whole.slice(1) : ((environment[name] || fallback) ?? environment[name]);
      if (value !== undefined) return value;
      throw new SourceError(file, lineOf(path), `the environment variable ${name} is not set`);
    });
  const toPlain = (value: Value, path: readonly PathSegment[]): unknown => {
    if (typeof value === "string") return fillIn(value, path);
    if (Array.isArray(value)) return value.map((item, index) => toPlain(item, [...path, index]));
    if (value instanceof Timestamp) return formatTimestamp(value);
    if (!(value instanceof Map)) return value instanceof Float ? value.value : value;
    return Object.fromEntries([...value].map(([key, item]) => [key, toPlain(item, [...path, String(key)])]));
  };

  const settings = toPlain(root, []);
  if (!isSection(settings)) throw new SourceError(file, 1, "expected a map of settings");
  return { settings, lineOf };
}
