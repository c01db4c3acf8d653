import { SourceError } from "../../errors/index.js";
import type { SchemaDocument } from "../../formats/source/document.js";
import { FileSnapshot } from "../../formats/source/file-snapshot.js";
import { readSourceText } from "../../formats/source/files.js";
import type { Pausable } from "../../util/pausable.js";
import type { Value } from "../../value/value.js";
import type { SourceFile } from "../language.js";
import type { CompileOptions, Schema } from "../schema.js";
import type { LoadedSchemas } from "../schema-set.js";
import { isKeyword, openApiVersion } from "./dialects.js";
import { DocumentFinder } from "./document-finder.js";
import { LazySchemas } from "./lazy-schemas.js";
import { componentsOf } from "./openapi-document.js";
import { compilingJsonSchemas } from "./schema.js";
import { TYPE_NAMES } from "./value-keywords.js";

const SCHEMA_LIKE_TEXT =
  /json-schema\.org|(?:^|[\s{,])["']?(?:properties|\$ref|\$defs|allOf|anyOf|oneOf)["']?\s*:/;

const isSubschema = (value: Value): boolean => value instanceof Map || typeof value === "boolean";
const isTypeName = (value: Value): boolean => typeof value === "string" && TYPE_NAMES.has(value);

/** Whether a member has both the name and the shape of a keyword that plain data seldom has. */
function isDistinctiveKeyword([key, value]: [Value, Value]): boolean {
  switch (key) {
    case "type":
      return Array.isArray(value) ? value.some(isTypeName) : isTypeName(value);
    case "properties":
    case "patternProperties":
    case "$defs":
    case "definitions":
      return value instanceof Map && [...value.values()].some((member) => member instanceof Map);
    case "allOf":
    case "anyOf":
    case "oneOf":
    case "enum":
    case "required":
      return Array.isArray(value);
    case "additionalProperties":
    case "not":
    case "if":
      return isSubschema(value);
    default:
      return key === "$ref" || key === "$id" || key === "const";
  }
}

function looksLikeSchema(root: Value): boolean {
  if (!(root instanceof Map)) return false;
  // Config files use `$schema` as well, to name the schema that they follow.
  if (String(root.get("$schema")).includes("//json-schema.org/")) return true;
  const keywords = [...root.keys()].filter((key) => isKeyword(String(key)));
  return [...root].some(isDistinctiveKeyword) && keywords.length * 2 >= root.size;
}

/** buf's files and gRPC service configs belong in a folder of schemas, so skipping them is not worth a warning. */
function isToolConfig({ name, root }: SchemaDocument): boolean {
  return /^buf(?:\.|$)/.test(name) || (root instanceof Map && root.get("type") === "google.api.Service");
}

/** A file that holds only definitions would accept any body, so it gets no name. */
function onlyDefines(root: Value): boolean {
  if (!(root instanceof Map) || !(root.has("$defs") || root.has("definitions"))) return false;
  return [...root.keys()].every((key) =>
    /^(?:\$(?:defs|schema|id|comment)|definitions|title|description|x-.*)$/.test(String(key)),
  );
}

function readFile(
  { path, name, declared }: SourceFile,
  disk: FileSnapshot,
  finder: DocumentFinder,
): SchemaDocument | SourceError {
  let text = "";
  try {
    text = readSourceText(path, disk);
    return finder.read(path, name);
  } catch (error) {
    if (!(error instanceof SourceError) || declared || SCHEMA_LIKE_TEXT.test(text)) throw error;
    return error;
  }
}

/** Stray files are skipped, though a `$ref` can still point into them. */
export function* loadJsonSchemas(
  files: readonly SourceFile[],
  options: CompileOptions,
  disk = new FileSnapshot(),
): Pausable<LoadedSchemas> {
  const skip = (file: string, line: number | undefined, reason: string, hasFailed = true): void =>
    options.onSkippedFile?.(new SourceError(file, line, `skipped: ${reason}`), hasFailed);
  const schemas: SchemaDocument[] = [];
  const others: SchemaDocument[] = [];
  const apis = new Map<SchemaDocument, SourceFile>();
  const finder = new DocumentFinder(disk, options);
  for (const file of files) {
    yield;
    const document = readFile(file, disk, finder);
    if (document instanceof SourceError) {
      skip(file.path, document.line, document.reason);
    } else if (openApiVersion(document.root) !== undefined) {
      apis.set(document, file);
    } else if (file.declared || looksLikeSchema(document.root)) {
      schemas.push(document);
    } else {
      others.push(document);
      if (isToolConfig(document)) continue;
      skip(file.path, undefined, "it does not look like a JSON Schema; add $schema if it is one", false);
    }
  }
  const settings = { references: [...schemas, ...others, ...apis.keys()], find: finder.mapped };
  const compiled = yield* compilingJsonSchemas(schemas, options, settings);
  const all: Schema[] = compiled.filter((schema) => !onlyDefines(schema.root().value));
  const lazy = [new LazySchemas({ options, disk }, settings)];
  if (compiled[0]?.root().resource.schemaIndex.hasOpenApi)
    for (const schema of compiled) lazy[0].withDirections(schema, schema.root());

  const prefixes = new Set<string>();
  for (const [api, { declared }] of apis) {
    const own = new LazySchemas({ options, disk }, { ...settings, api, find: finder.mappedOrLocal });
    try {
      all.push(...(yield* componentsOf(api, own, prefixes)));
      lazy.push(own);
    } catch (error) {
      if (declared || !(error instanceof SourceError)) throw error;
      skip(error.file, error.line, error.reason);
    }
  }
  const listed = new Set(files.map(({ path }) => path));
  return {
    all,
    get: (key) => lazy.map((each) => each.get(key)).find(Boolean),
    importedFiles: () => finder.files.filter((file) => !listed.has(file)),
  };
}
