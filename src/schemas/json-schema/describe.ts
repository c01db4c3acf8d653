/** JSON Schemas of either dialect, in 2020-12, with each `$ref` turned into a definition. */
import type { PathSegment } from "../../errors/index.js";
import type { SchemaDocument } from "../../formats/source/document.js";
import type { Value, ValueMap } from "../../value/value.js";
import { both, Definition, type Node } from "../description.js";
import { belongsTo, HOLDS_NAMED_SCHEMAS, HOLDS_SCHEMAS } from "./dialects.js";
import { SchemaIndex, type SchemaLocation } from "./schema-index.js";

/** These name places in the source, or would give the copy a base URI of its own. */
const LEFT_BEHIND = /^(?:\$(?!comment).*|definitions|discriminator)$/;

function nameOf({ document, path }: SchemaLocation): string {
  const steps = path.filter((step) => !HOLDS_NAMED_SCHEMAS.has(String(step)));
  return [document.name.replace(/(?:\.schema)?\.(?:json|ya?ml)$/, ""), ...steps].join(".");
}

export function describeJsonSchema(main: SchemaDocument, others: readonly SchemaDocument[] = []): Node {
  const schemaIndex = new SchemaIndex(others, { onUnsupportedRule: () => undefined });
  const definitions = new Map<Value, Definition>();

  function refer(place: SchemaLocation): Node {
    const { value } = place;
    if (!(value instanceof Map)) return copy(place);
    const $ref = definitions.get(value) ?? new Definition(nameOf(place), () => copy(place));
    definitions.set(value, $ref);
    return { $ref };
  }

  function inner(parent: SchemaLocation, ...keys: PathSegment[]): Node | boolean {
    const place = schemaIndex.below(parent, keys) as SchemaLocation;
    return typeof place.value === "boolean" ? place.value : copy(place);
  }

  function keywordsOf(place: SchemaLocation, keyword: string, value: Value): [string, unknown][] {
    const named = (isWanted: (member: Value) => boolean): Node =>
      Object.fromEntries(
        [...(value as ValueMap)]
          .filter(([, member]) => isWanted(member))
          .map(([name, member]) => [
            name,
            Array.isArray(member) ? member : inner(place, keyword, String(name)),
          ]),
      );
    if (keyword === "dependencies" || keyword === "dependentRequired") {
      const schemas = named((member) => !Array.isArray(member));
      const others: [string, unknown][] =
        Object.keys(schemas).length > 0 ? [["dependentSchemas", schemas]] : [];
      return [["dependentRequired", named(Array.isArray)], ...others];
    }
    if (HOLDS_NAMED_SCHEMAS.has(keyword)) return [[keyword, named(() => true)]];
    if (!HOLDS_SCHEMAS.has(keyword)) return [[keyword, value]];
    if (Array.isArray(value))
      return [
        [keyword === "items" ? "prefixItems" : keyword, value.map((_, at) => inner(place, keyword, at))],
      ];
    if (keyword !== "additionalItems") return [[keyword, inner(place, keyword)]];
    return Array.isArray((place.value as ValueMap).get("items")) ? [["items", inner(place, keyword)]] : [];
  }

  function copy(place: SchemaLocation): Node {
    const { value, resource } = place;
    if (!(value instanceof Map)) return value === false ? { not: {} } : {};
    // In draft-07, `$ref` overrides everything beside it.
    const isOverridden = resource.dialect === "draft-07" && value.has("$ref");
    const keys = [...value.keys()].map(String).filter((key) => belongsTo(resource.dialect, key));
    const own = keys
      .filter((key) => (isOverridden ? key === "description" : !LEFT_BEHIND.test(key)))
      .flatMap((key) => keywordsOf(place, key, value.get(key) as Value));
    return keys
      .filter((key) => key === "$ref" || key === "$dynamicRef")
      .map((key) => schemaIndex.resolve(String(value.get(key)), place))
      .map((target) => (typeof target === "object" ? refer(target) : {}))
      .reduce(both, Object.fromEntries(own));
  }

  return refer(schemaIndex.open(main));
}
