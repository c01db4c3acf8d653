/** Loads the OpenAPI documents that routes name. Their schemas are checked now, and compiled at their first use. */
import { basename } from "node:path";
import { type SchemaDocument, sourceErrorAt } from "../../formats/source/document.js";
import { mapPausably, type Pausable } from "../../util/pausable.js";
import type { Api, ApiContent, ApiSchema } from "../api.js";
import { declaredKeywords, withParts } from "../json-schema/declared-keywords.js";
import { DocumentFinder } from "../json-schema/document-finder.js";
import { LazySchemas } from "../json-schema/lazy-schemas.js";
import { requireOpenApi } from "../json-schema/openapi-document.js";
import { type IndexSettings, type SchemaLocation, targetOf } from "../json-schema/schema-index.js";
import type { LoadContext } from "../language.js";
import type { LoadedSchemas } from "../schema-set.js";
import { applyEdit } from "./edits.js";
import { fileProperties } from "./encoding.js";
import { type DeclareSchema, readOperations } from "./operations.js";
import { Part, type Reader } from "./part.js";
import { addressOf, removeFlaws, type SchemaFlaws } from "./schema-flaws.js";

const withoutEnding = (file: string): string => basename(file).replace(/\.(?:json|ya?ml)$/i, "");

function contentOf(place: SchemaLocation): ApiContent["holds"] {
  const parts = withParts(place).map(declaredKeywords);
  const isFile = parts.some(
    (part) =>
      part.get("format") === "binary" || (part.has("contentMediaType") && !part.has("contentEncoding")),
  );
  return isFile ? "bytes" : parts.some((part) => part.get("type") === "string") ? "text" : "value";
}

/** A thread that repeats the load makes the same changes, and spares itself the search. */
function* removeSchemaFlaws(
  root: Part,
  finder: DocumentFinder,
  { options, disk }: Pick<LoadContext, "options" | "disk">,
  settings: IndexSettings,
): Pausable<SchemaFlaws> {
  const record = disk.remember<{ found?: SchemaFlaws }>("flaws", root.document.file, () => ({}));
  if (record.found) {
    for (const edit of record.found.edits) applyEdit(finder.mappedOrLocal(edit.uri) as SchemaDocument, edit);
    return record.found;
  }
  const used: Part[] = [];
  const collect: DeclareSchema = (part) => {
    if (part.value !== undefined) used.push(part);
    return {};
  };
  yield* mapPausably(readOperations(root, collect), () => undefined);
  record.found = yield* removeFlaws(used, options, settings);
  return record.found;
}

export function* loadApi(
  file: string,
  context: Pick<LoadContext, "options" | "disk">,
): Pausable<LoadedSchemas> {
  const finder = new DocumentFinder(context.disk, context.options);
  const document = finder.read(file, withoutEnding(file));
  requireOpenApi(document);
  const reader: Reader = { finder, flaws: [] };
  const root = new Part(reader, document, [], document.root);
  const paths = root.at("paths");
  if (paths.value !== undefined && !(paths.value instanceof Map))
    throw sourceErrorAt(document, paths.path, "paths must be an object");
  const settings = { api: document, find: finder.mappedOrLocal };
  const inSchemas = yield* removeSchemaFlaws(root, finder, context, settings);
  const lazy = new LazySchemas(context, settings);
  const schemaIndex = lazy.newIndex();
  schemaIndex.open(document);
  const declare: DeclareSchema = (part, label, direction) => {
    if (part.value === undefined) return {};
    const written = schemaIndex.at(schemaIndex.open(part.document), part.path) as SchemaLocation;
    reader.flaws.push(...(inSchemas.byRoot.get(addressOf(part)) ?? []));
    const schemaAt = (place: SchemaLocation): ApiSchema => {
      // Operations that refer to one schema share its compiled form.
      const target = place.value instanceof Map && place.value.size === 1 ? targetOf(place) : undefined;
      const name = target ? String(target.path.at(-1) ?? withoutEnding(target.document.file)) : label;
      return { key: lazy.declare(target ?? place, name, direction), name };
    };
    const list = withParts(written).find((each) => declaredKeywords(each).get("items") instanceof Map);
    const items = list && schemaIndex.at(list, ["items"]);
    return {
      schema: schemaAt(written),
      itemSchema: items && schemaAt(items),
      holds: contentOf(written),
      files: () => fileProperties(written),
    };
  };
  const operations = yield* mapPausably(readOperations(root, declare), (operation) => operation);
  const schemes = root
    .at("components")
    .at("securitySchemes")
    .members()
    .map(([name, scheme]): [string, unknown] => [name, scheme.followed().value]);
  const api: Api = {
    file,
    operations,
    notes: root.pick("info", "tags", "security", "externalDocs"),
    securitySchemes: new Map(schemes.filter(([, scheme]) => scheme)),
    flaws: [...inSchemas.all, ...reader.flaws],
  };
  return servedBy(api, lazy, finder);
}

/** Apart from the function above, whose closures would keep the index that it checked with. */
function servedBy(api: Api, lazy: LazySchemas, finder: DocumentFinder): LoadedSchemas {
  return { all: [], apis: [api], get: (key) => lazy.get(key), importedFiles: () => finder.files };
}
