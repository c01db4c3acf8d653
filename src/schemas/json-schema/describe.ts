/** JSON Schemas of any dialect, in 2020-12, with each `$ref` turned into a definition. */
import type { PathSegment } from "../../errors/index.js";
import { cached } from "../../util/memoize.js";
import type { Value, ValueMap } from "../../value/value.js";
import { both, NamedSchema, type Node } from "../description.js";
import { activeKeywords, schemaBelow } from "./active-keywords.js";
import { HOLDS_NAMED_SCHEMAS, HOLDS_SCHEMAS, isInert } from "./dialects.js";
import type { SchemaIndex, SchemaLocation } from "./schema-index.js";

/** Keywords that name places in the source, or would give the copy a base URI of its own. */
const LEFT_BEHIND = /^(?:\$(?!comment).*|id|definitions|discriminator)$/;

/** Some documents put a `$ref` in an example. It would lead nowhere in the copy, and tools would stop at it. */
function holdsReference(value: Value): boolean {
  if (Array.isArray(value)) return value.some(holdsReference);
  return value instanceof Map && (value.has("$ref") || [...value.values()].some(holdsReference));
}

/** zod numbers the recursive parts of a schema, so each is named after the place that first refers to it. */
function readable(step: PathSegment, { path }: SchemaLocation): PathSegment {
  if (!/^__schema\d+$/.test(String(step))) return step;
  return (
    path.findLast((_, at) => path[at - 1] === "properties") ?? (path.includes("items") ? "item" : "value")
  );
}

function nameOf({ document, path }: SchemaLocation, referrer: SchemaLocation): string {
  const steps = path
    .filter((step) => !HOLDS_NAMED_SCHEMAS.has(String(step)))
    .map((step) => readable(step, referrer));
  if (isComponent(path)) return [path[2], ...steps.slice(3)].join(".");
  return [document.name.replace(/(?:\.schema)?\.(?:json|ya?ml)$/, ""), ...steps].join(".");
}

const isComponent = (path: readonly PathSegment[]): boolean =>
  path[0] === "components" && path[1] === "schemas";

/** The schemas of one index share their definitions. */
const describerOf = cached((schemaIndex: SchemaIndex): ((root: SchemaLocation) => Node) => {
  const suffix = schemaIndex.settings.direction === "request" ? "Input" : "";
  const definitions = new Map<SchemaLocation, NamedSchema>();

  function refer(place: SchemaLocation, referrer = place): Node {
    if (!(place.value instanceof Map)) return copy(place);
    if (!definitions.has(place))
      definitions.set(place, new NamedSchema(nameOf(place, referrer), () => copy(place), suffix));
    return { $ref: definitions.get(place) };
  }

  function inner(parent: SchemaLocation, ...keys: PathSegment[]): Node | boolean {
    const place = schemaBelow(parent, ...keys) as SchemaLocation;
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
    const { value } = place;
    if (!(value instanceof Map)) return value === false ? { not: {} } : {};
    const members = [...activeKeywords(place)];
    const own = members
      .filter(([key, member]) => !LEFT_BEHIND.test(key) && !(isInert(key) && holdsReference(member)))
      .flatMap(([key, member]) => keywordsOf(place, key, member));
    return members
      .filter(([key]) => key === "$ref" || key === "$dynamicRef")
      .map(([, reference]) => schemaIndex.resolve(String(reference), place))
      .map((target) => (typeof target === "object" ? refer(target, place) : {}))
      .reduce(both, Object.fromEntries(own));
  }

  // A schema that is written inside an operation has no name.
  return (root) => (root.path.length === 0 || isComponent(root.path) ? refer(root) : copy(root));
});

export function describeJsonSchema(root: SchemaLocation): Node {
  return describerOf(root.resource.schemaIndex)(root);
}
