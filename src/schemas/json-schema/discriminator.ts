/** OpenAPI's `discriminator`, as a `oneOf` whose branches each require one value of the property. */
import { pointer, quote } from "../../errors/index.js";
import { cached } from "../../util/memoize.js";
import type { Value } from "../../value/value.js";
import { declaredKeywords, listedUnder, saidOfProperty, withParts } from "./declared-keywords.js";
import { isInert } from "./dialects.js";
import { derive, errorIn, type Members, type SchemaLocation, targetOf } from "./schema-index.js";

interface Branch {
  /** The value that chooses it where no mapping does. */
  readonly name?: string;
  readonly place: SchemaLocation;
  /** Where `place` leads, if it is only a reference. */
  readonly schema: SchemaLocation;
}

const COMPONENTS = ["components", "schemas"];

function dereferenced(place: SchemaLocation): SchemaLocation {
  const chain = new Set([place]);
  for (const link of chain) {
    const isBare = [...declaredKeywords(link).keys()].every((key) => key === "$ref" || isInert(key));
    const target = isBare ? targetOf(link) : undefined;
    if (!target) return link;
    chain.add(target);
  }
  return place;
}

function branchAt(place: SchemaLocation, name?: string): Branch {
  return { name, place, schema: dereferenced(place) };
}

function readDiscriminator(place: SchemaLocation): {
  property: string;
  mapping: [string, string][];
  fallback?: string;
} {
  const given = declaredKeywords(place).get("discriminator");
  // Documents that were converted from Swagger may still have the bare name.
  const [property, mapping] =
    given instanceof Map ? [given.get("propertyName"), given.get("mapping")] : [given];
  if (typeof property !== "string")
    throw errorIn(place, ["discriminator"], "discriminator needs a propertyName");
  return {
    property,
    fallback: given instanceof Map ? given.get("defaultMapping")?.toString() : undefined,
    mapping: mapping instanceof Map ? Array.from(mapping, ([tag, to]) => [String(tag), String(to)]) : [],
  };
}

function mappedTo(place: SchemaLocation, nameOrReference: string): SchemaLocation | undefined {
  const { schemaIndex } = place.resource;
  const found =
    schemaIndex.at(schemaIndex.open(place.document), [...COMPONENTS, nameOrReference]) ??
    schemaIndex.resolve(nameOrReference, place);
  return typeof found === "object" ? found : undefined;
}

function unionKeyword(place: SchemaLocation): string | undefined {
  return ["oneOf", "anyOf"].find((keyword) => declaredKeywords(place).has(keyword));
}

/** With no list of branches, they are the schema itself, the components that include it, and what it maps to. */
function heirsOf(parent: SchemaLocation): Branch[] {
  const { schemaIndex } = parent.resource;
  const heirs = schemaIndex
    .components()
    .filter((component) => withParts(component).includes(parent))
    .map((component) => branchAt(component, String(component.path.at(-1))));
  const mapped = readDiscriminator(parent).mapping.flatMap(([, to]) => mappedTo(parent, to) ?? []);
  const all = [...heirs, ...mapped.map((place) => branchAt(place))];
  return all.filter(({ schema }, index) => all.findIndex((other) => other.schema === schema) === index);
}

const branchesOf = cached((place: SchemaLocation): Branch[] => {
  const keyword = unionKeyword(place);
  if (!keyword) return heirsOf(place);
  return listedUnder(place, keyword).map((listed) => {
    const reference = declaredKeywords(listed).get("$ref");
    const name =
      typeof reference === "string" ? reference.replace(/.*[/#]|\.(?:json|ya?ml)$/g, "") : undefined;
    return branchAt(listed, name);
  });
});

export function isBranchOf(place: SchemaLocation, parent: SchemaLocation): boolean {
  return (
    declaredKeywords(parent).has("discriminator") && branchesOf(parent).some(({ schema }) => schema === place)
  );
}

/** The mapping decides, then the name, and then the values that a branch allows. Undefined where a tag has two branches. */
function branchesByTag(place: SchemaLocation, branches: readonly Branch[]): Map<Value, Branch> | undefined {
  const { property, mapping } = readDiscriminator(place);
  const chosen = new Map<Value, Branch>();
  for (const [tag, to] of mapping) {
    const target = mappedTo(place, to);
    const branch = branches.find(({ name, schema }) =>
      target ? schema === dereferenced(target) : name === to,
    );
    if (branch) chosen.set(tag, branch);
  }
  const mapped = new Set(chosen.values());
  const byValues: [Value, Branch][] = [];
  for (const branch of branches) {
    const schemas = withParts(branch.schema);
    const lists = [
      ...saidOfProperty(schemas, property, "enum").filter((list) => Array.isArray(list)),
      ...saidOfProperty(schemas, property, "const").map((constant) => [constant]),
    ];
    const allows = (tag: Value): boolean => lists.every((list) => list.includes(tag));
    const allowed = lists[0]?.filter(allows) ?? [];
    // A mapping's keys are always text, so it cannot choose by a number or a boolean.
    if (allowed.some((tag) => typeof tag !== "string" && tag !== null)) return undefined;
    if (mapped.has(branch)) continue;
    if (branch.name !== undefined && allows(branch.name) && !chosen.has(branch.name))
      chosen.set(branch.name, branch);
    else for (const tag of allowed) byValues.push([tag, branch]);
  }
  const rest = byValues.filter(([tag]) => !chosen.has(tag));
  const all = new Map([...chosen, ...rest]);
  return all.size === chosen.size + rest.length ? all : undefined;
}

function referenceTo(from: SchemaLocation, { document, path }: SchemaLocation): Value {
  return derive(from, [["$ref", `${document.uri}#${pointer(path).replace(/[^/]+/g, encodeURIComponent)}`]]);
}

/**
 * `members` lacks the discriminator, and stays as it is if that cannot tell the branches apart. Otherwise
 * `discriminator` becomes the property's name and then the tag of each branch.
 */
export function withDiscriminator(place: SchemaLocation, members: Members): Members {
  const { property, fallback } = readDiscriminator(place);
  const keyword = unionKeyword(place);
  const branches = branchesOf(place);
  const byTag = branchesByTag(place, branches);
  const reached = new Set(byTag?.values());
  const isUsable = keyword
    ? reached.size === branches.length
    : [...reached].some(({ schema }) => schema !== place);
  if (!byTag?.size || !isUsable) return members;

  const ownRules = [...members].filter(([key]) => key !== keyword && key !== "nullable");
  const schemaOf = (branch: Branch): Value => {
    if (branch.schema === place) return derive(place, ownRules);
    return keyword ? branch.place.value : referenceTo(place, branch.place);
  };
  const oneOf = Array.from(byTag, ([tag, branch]) =>
    derive(place, [
      ["type", "object"],
      ["properties", new Map([[property, derive(place, [["const", tag]])]])],
      ["required", [property]],
      ["allOf", [schemaOf(branch)]],
    ]),
  );
  // Heirs include the rules of their parent.
  const kept = [...members].filter(([key]) =>
    keyword ? key !== keyword : isInert(key) || key === "nullable",
  );
  const choice: [string, Value][] = [
    ["oneOf", oneOf],
    ["discriminator", [property, ...byTag.keys()]],
  ];
  if (fallback === undefined) return new Map([...kept, ...choice]);

  // OpenAPI 3.2's `defaultMapping` judges a value whose tag is missing or unknown.
  const target = mappedTo(place, fallback);
  if (!target) throw errorIn(place, ["discriminator"], `defaultMapping ${quote(fallback)} points at nothing`);
  const tagged = derive(place, [
    ["properties", new Map([[property, derive(place, [["enum", [...byTag.keys()]]])]])],
    ["required", [property]],
  ]);
  const usual = branches.find(({ schema }) => schema === dereferenced(target));
  const untagged = derive(place, [
    ["not", tagged],
    ["allOf", [usual ? schemaOf(usual) : referenceTo(place, target)]],
  ]);
  const either = derive(place, [["anyOf", [derive(place, choice), untagged]]]);
  return new Map([...kept, ["allOf", [...[new Map(kept).get("allOf") ?? []].flat(), either]]]);
}
