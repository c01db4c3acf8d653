/** Loads the OpenAPI documents that routes name. Their schemas are checked now, and compiled at their first use. */
import { basename } from "node:path";
import { mapPausably, type Pausable } from "../../util/pausable.js";
import type { Api, ApiContent, ApiSchema } from "../api.js";
import { declaredKeywords, withParts } from "../json-schema/declared-keywords.js";
import { DocumentFinder } from "../json-schema/document-finder.js";
import { LazySchemas } from "../json-schema/lazy-schemas.js";
import { requireOpenApi } from "../json-schema/openapi-document.js";
import { type SchemaLocation, targetOf } from "../json-schema/schema-index.js";
import type { LoadContext } from "../language.js";
import type { LoadedSchemas } from "../schema-set.js";
import { fileProperties } from "./encoding.js";
import { type DeclareSchema, readOperations } from "./operations.js";
import { Part } from "./part.js";

const withoutEnding = (file: string): string => basename(file).replace(/\.(?:json|ya?ml)$/i, "");

function contentOf(place: SchemaLocation): ApiContent["holds"] {
  const parts = withParts(place).map(declaredKeywords);
  const isFile = parts.some(
    (part) =>
      part.get("format") === "binary" || (part.has("contentMediaType") && !part.has("contentEncoding")),
  );
  return isFile ? "bytes" : parts.some((part) => part.get("type") === "string") ? "text" : "value";
}

export function* loadApi(
  file: string,
  context: Pick<LoadContext, "options" | "disk">,
): Pausable<LoadedSchemas> {
  const finder = new DocumentFinder(context.disk, context.options);
  const document = finder.read(file, withoutEnding(file));
  requireOpenApi(document);
  const lazy = new LazySchemas(context, { api: document, find: finder.mappedOrLocal });
  const schemaIndex = lazy.newIndex();
  schemaIndex.open(document);
  const used: SchemaLocation[] = [];
  const declare: DeclareSchema = (part, label, direction) => {
    if (part.value === undefined) return {};
    const written = schemaIndex.at(schemaIndex.open(part.document), part.path) as SchemaLocation;
    used.push(written);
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
  const root = new Part(finder, document, [], document.root);
  const operations = yield* mapPausably(readOperations(root, declare), (operation) => operation);
  yield* lazy.check(`operations of ${file}`, used.splice(0));
  const schemes = root.at("components").at("securitySchemes").members();
  const api: Api = {
    file,
    operations,
    notes: root.pick("info", "tags", "security", "externalDocs"),
    securitySchemes: new Map(schemes.map(([name, scheme]) => [name, scheme.followed().value])),
  };
  return servedBy(api, lazy, finder);
}

/** Apart from the function above, whose closures would keep the index that it checked with. */
function servedBy(api: Api, lazy: LazySchemas, finder: DocumentFinder): LoadedSchemas {
  return { all: [], apis: [api], get: (key) => lazy.get(key), importedFiles: () => finder.files };
}
