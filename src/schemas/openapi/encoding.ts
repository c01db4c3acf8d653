/** How the fields of a form are written: a media type's `encoding`, and which properties are files. */
import { quote } from "../../errors/index.js";
import type { FieldEncoding } from "../../formats/form-settings.js";
import { parseItem, splitList } from "../../formats/header-items.js";
import { type ApiContent, STYLES } from "../api.js";
import { declaredKeywords, listedUnder, withParts } from "../json-schema/declared-keywords.js";
import type { SchemaLocation } from "../json-schema/schema-index.js";
import type { Part } from "./part.js";

/** The parameters of a media type that say nothing of which schema applies. */
const INCIDENTAL = new Set(["charset", "boundary", "q"]);
/** Keywords that judge what is in a value. */
const OF_CONTENT = [
  "pattern",
  "enum",
  "const",
  "not",
  "if",
  "properties",
  "additionalProperties",
  "contentEncoding",
  "uniqueItems",
];

export function parametersOf(mediaType: string): ReadonlyMap<string, string> | undefined {
  const kept = [...parseItem(mediaType).parameters].filter(([key]) => !INCIDENTAL.has(key));
  return kept.length > 0 ? new Map(kept.map(([key, value]) => [key, value.toLowerCase()])) : undefined;
}

/** A schema with all that it includes, and the branches of its unions. */
function withBranches(root: SchemaLocation, alsoItems: boolean): SchemaLocation[] {
  const found = new Set([root]);
  for (const place of found) {
    const items = alsoItems && declaredKeywords(place).get("items") instanceof Map;
    const below = items ? [place.resource.schemaIndex.at(place, ["items"]) ?? []].flat() : [];
    for (const each of [
      ...withParts(place),
      ...listedUnder(place, "anyOf"),
      ...listedUnder(place, "oneOf"),
      ...below,
    ])
      found.add(each);
  }
  return [...found];
}

/** Whether every schema that applies takes any content. One with no type is how OpenAPI 3.1 declares a file. */
function isFile(property: SchemaLocation): boolean {
  const schemas = withBranches(property, true).map(declaredKeywords);
  return schemas.every((schema) => {
    const types = [schema.get("type") ?? []].flat().filter((type) => type !== "null" && type !== "array");
    const isBinary = schema.get("format") === "binary" || schema.has("contentMediaType");
    const takesAny =
      types.every((type) => type === "string" && isBinary) && (isBinary || !schema.has("format"));
    return takesAny && !OF_CONTENT.some((keyword) => schema.has(keyword));
  });
}

export function fileProperties(root: SchemaLocation): string[] {
  const verdicts = new Map<string, boolean>();
  for (const place of withBranches(root, false)) {
    const properties = declaredKeywords(place).get("properties");
    for (const key of properties instanceof Map ? properties.keys() : []) {
      const property = place.resource.schemaIndex.at(place, ["properties", String(key)]);
      verdicts.set(
        String(key),
        verdicts.get(String(key)) !== false && property !== undefined && isFile(property),
      );
    }
  }
  return [...verdicts].flatMap(([name, verdict]) => (verdict ? name : []));
}

export function readEncoding(
  media: Part,
  files: readonly string[],
): Pick<ApiContent, "fields" | "unsupported"> {
  const fields = new Map<string, FieldEncoding>(files.map((name) => [name, { isFile: true }]));
  let unsupported: string | undefined;
  for (const [name, encoding] of media.at("encoding").members()) {
    const [given, explode] = [encoding.at("style").text(), encoding.at("explode").flag()];
    const style = given ?? (explode === undefined ? undefined : "form");
    if (style !== undefined && !STYLES.query.some((known) => known === style))
      encoding.at("style").report(`a form field's style is one of ${STYLES.query.join(", ")}`);
    const types = splitList(encoding.at("contentType").text() ?? "").map((type) => parseItem(type).name);
    const contentTypes = types.length > 0 ? types : undefined;
    fields.set(name, { ...fields.get(name), style, explode: explode ?? style === "form", contentTypes });
    const needed = encoding
      .at("headers")
      .members()
      .find(([, header]) => header.followed().at("required").value === true);
    if (needed) unsupported ??= `the header ${quote(needed[0])} of the part ${quote(name)} cannot be checked`;
  }
  return { fields, unsupported };
}
