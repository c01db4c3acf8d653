/** Finds the keys that `z.object` strips. Comparing zod's output would not tell them from what a transform removes. */
import type { $ZodObjectDef, $ZodType } from "zod/v4/core";
import { type Issue, MAX_ISSUES, type Path, pointer } from "../../errors/index.js";
import { cached } from "../../util/memoize.js";
import { valueAt } from "../../value/paths.js";
import type { Value } from "../../value/value.js";
import { fieldNames, type UnknownKey } from "../dropped-fields.js";
import { asJsonValue } from "../json-spelling.js";
import { definitionOf, partsOf } from "./parts.js";
import { viewForZod } from "./view.js";

/** Types that declare no keys, so in a pipe it is the next schema that meets the sender's. */
const OPEN_TYPES = ["transform", "unknown", "any", "custom", "record"];

const namesOf = cached(({ shape }: $ZodObjectDef) => fieldNames(Object.keys(shape).map((name) => [name])));

/** Undefined if the value fails. */
function outputOf(schema: $ZodType, value: unknown): { value: unknown } | undefined {
  const result = schema._zod.run({ value, issues: [] }, { async: false });
  return result instanceof Promise || result.issues.length > 0 ? undefined : result;
}

function branchOf(options: readonly $ZodType[], value: object, discriminator: unknown): $ZodType | undefined {
  const tag = typeof discriminator === "string" ? discriminator : undefined;
  const tagged = options.filter(
    (option) => tag && option._zod.propValues?.[tag]?.has((value as Record<string, never>)[tag]),
  );
  return tagged.length === 1 ? tagged[0] : options.find((option) => outputOf(option, value));
}

/** An intersection loses a key only if each side strips it, or something that holds it. */
function strippedByBoth(left: readonly UnknownKey[], right: readonly UnknownKey[]): UnknownKey[] {
  const [inLeft, inRight] = [left, right].map((keys) => new Set(keys.map(({ path }) => pointer(path))));
  const isWithin = (paths: Set<string>, path: Path): boolean =>
    path.some((_, length) => paths.has(pointer(path.slice(0, length))));
  return [
    ...left.filter(({ path }) => inRight.has(pointer(path)) || isWithin(inRight, path)),
    ...right.filter(({ path }) => isWithin(inLeft, path)),
  ];
}

function search(schema: $ZodType | null | undefined, value: unknown, path: Path): UnknownKey[] {
  if (!schema || typeof value !== "object" || value === null) return [];
  const def = definitionOf(schema);
  const inMembers = (find: (key: string, member: unknown) => UnknownKey[]): UnknownKey[] =>
    (value instanceof Map ? [...value] : Object.entries(value)).flatMap(([key, member]) =>
      find(String(key), member),
    );
  const under = (schemaOf: (key: string) => $ZodType | null): UnknownKey[] =>
    inMembers((key, member) => search(schemaOf(key), member, [...path, key]));
  switch (def.type) {
    case "object":
      return inMembers((key, member) => {
        const field = Object.hasOwn(def.shape, key) ? def.shape[key] : def.catchall;
        if (field && definitionOf(field).type !== "never") return search(field, member, [...path, key]);
        return [{ path: [...path, key], fields: namesOf(def) }];
      });
    case "array":
      return under(() => def.element);
    case "tuple":
      return under((index) => def.items[Number(index)] ?? def.rest);
    case "record":
    case "map":
      return under(() => def.valueType);
    case "union":
      return search(branchOf(def.options, value, "discriminator" in def && def.discriminator), value, path);
    case "intersection":
      return strippedByBoth(search(def.left, value, path), search(def.right, value, path));
    case "catch":
      return outputOf(def.innerType, value) ? search(def.innerType, value, path) : [];
    case "pipe":
      return OPEN_TYPES.includes(definitionOf(def.in).type) && !def.transform
        ? search(def.out, outputOf(def.in, value)?.value, path)
        : search(def.in, value, path);
    default:
      return search(partsOf(schema, ["innerType"])[0], value, path);
  }
}

/** The schema must have accepted the body. A key that only a preprocessor has added is not the sender's. */
export function findStrippedKeys(schema: $ZodType, body: Value): UnknownKey[] {
  const found = search(schema, viewForZod(body).plain, []);
  if (found.length === 0) return found;
  // A path has every key as text.
  const spelled = asJsonValue(body, []);
  return found.filter(({ path }) => valueAt(spelled, path) !== undefined);
}

export function strippedKeyIssues(keys: readonly UnknownKey[]): Issue[] {
  const message = "unexpected property; z.looseObject passes it on, and unknownFields: ignore strips it";
  return keys.slice(0, MAX_ISSUES + 1).map(({ path }) => ({ path: pointer(path), message }));
}
