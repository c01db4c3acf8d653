/**
 * The keywords that count in a schema. OpenAPI's own are rewritten as plain JSON Schema here, so that nothing else
 * needs to know a dialect.
 */
import type { PathSegment } from "../../errors/index.js";
import type { Value } from "../../value/value.js";
import { declaredKeywords, listedUnder, partsOf, saidOfProperty, withParts } from "./declared-keywords.js";
import { isInert } from "./dialects.js";
import { isBranchOf, withDiscriminator } from "./discriminator.js";
import { derive, type Members, type SchemaLocation, targetOf } from "./schema-index.js";

/** What a schema changes in those that it includes. */
interface Changes {
  /** Properties that are no longer required. */
  readonly optional: readonly string[];
  /** Schemas that it is a branch of. It takes their rules, but not their choice among branches. */
  readonly parents: readonly SchemaLocation[];
}

const NO_CHANGES: Changes = { optional: [], parents: [] };
const COMBINING = ["$ref", "allOf", "anyOf", "oneOf", "not"];
const MAX_NESTING = 200;

function without(members: Members, ...keywords: string[]): Members {
  if (!keywords.some((keyword) => members.has(keyword))) return members;
  return new Map([...members].filter(([key]) => !keywords.includes(key)));
}

/**
 * To the letter, `nullable` only widens the `type` beside it. But generators write it beside `allOf` to make a
 * reference nullable, so there it lets null pass too. An `enum` must still list null.
 */
function withNull(place: SchemaLocation, given: Members): Members {
  const members = without(given, "nullable");
  if (given.get("nullable") !== true) return members;
  if (COMBINING.some((keyword) => members.has(keyword))) {
    const staysOutside = ([key]: [string, Value]): boolean => isInert(key) && key !== "discriminator";
    const rules = [...members].filter((member) => !staysOutside(member));
    const branches = [derive(place, rules), derive(place, [["type", "null"]])];
    const choices = rules.filter(([key]) => key === "enum");
    return new Map([...[...members].filter(staysOutside), ...choices, ["anyOf", branches]]);
  }
  const type = members.get("type");
  return type === undefined ? members : new Map(members).set("type", [...new Set([type, "null"].flat())]);
}

function requiredIn(schemas: readonly SchemaLocation[]): string[] {
  return schemas
    .flatMap((schema) => declaredKeywords(schema).get("required") ?? [])
    .filter((name) => typeof name === "string");
}

function changesBy(place: SchemaLocation): Changes {
  const schemas = withParts(place);
  const { direction } = place.resource.schemaIndex.settings;
  const marks = [direction !== "reply" && "readOnly", direction !== "request" && "writeOnly"];
  return {
    optional: requiredIn(schemas).filter((name) =>
      marks.some((mark) => mark && saidOfProperty(schemas, name, mark).includes(true)),
    ),
    parents: schemas.slice(1).filter((other) => isBranchOf(place, other)),
  };
}

/** Whether a schema that is included needs changes that it does not make by itself. */
function needsCopy(part: SchemaLocation, { optional, parents }: Changes): boolean {
  const [schemas, own] = [withParts(part), changesBy(part)];
  return (
    schemas.some((schema) => parents.includes(schema) && !own.parents.includes(schema)) ||
    requiredIn(schemas).some((name) => optional.includes(name) && !own.optional.includes(name))
  );
}

function withChangedParts(place: SchemaLocation, members: Members, changes: Changes, depth: number): Members {
  if (changes.optional.length + changes.parents.length === 0 || depth > MAX_NESTING) return members;
  const copies = new Map(
    partsOf(place)
      .filter((part) => needsCopy(part, changes) && !withParts(part).includes(place))
      .map((part) => [part, derive(part, rewritten(part, changes, depth + 1))]),
  );
  if (copies.size === 0) return members;
  const listed = listedUnder(place, "allOf").map((part) => copies.get(part) ?? part.value);
  const target = copies.get(targetOf(place) as SchemaLocation);
  return new Map(target ? without(members, "$ref") : members).set(
    "allOf",
    target ? [target, ...listed] : listed,
  );
}

function rewritten(place: SchemaLocation, outer: Changes, depth: number): Members {
  const own = changesBy(place);
  const changes = {
    optional: [...outer.optional, ...own.optional],
    parents: [...outer.parents, ...own.parents],
  };
  let members = withChangedParts(place, declaredKeywords(place), changes, depth);
  const required = members.get("required");
  if (Array.isArray(required) && changes.optional.length > 0) {
    const kept = required.filter((name) => !changes.optional.includes(name as string));
    members = new Map(members).set("required", kept);
  }
  if (changes.parents.includes(place)) members = without(members, "discriminator", "oneOf", "anyOf");
  else if (members.has("discriminator"))
    members = withDiscriminator(place, without(members, "discriminator"));
  return withNull(place, members);
}

export function activeKeywords(place: SchemaLocation): Members {
  place.active ??= place.resource.dialect.isOpenApi
    ? rewritten(place, NO_CHANGES, 0)
    : withNull(place, without(declaredKeywords(place), "discriminator"));
  return place.active;
}

/** The schema at `keys` below another's active keywords, if anything is there. */
export function schemaBelow(parent: SchemaLocation, ...keys: PathSegment[]): SchemaLocation | undefined {
  return parent.resource.schemaIndex.at(parent, keys, activeKeywords(parent) as Value);
}
