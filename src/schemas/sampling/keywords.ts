/** Reads a description for the sampler, with its references and combinators multiplied out. */
import { cached } from "../../util/memoize.js";
import type { Value } from "../../value/value.js";
import type { NamedSchema, Node } from "../description.js";
import type { TextLimits } from "./leaves.js";

/** Properties of which at most one is set. */
export interface Choice {
  readonly names: readonly string[];
  readonly required: boolean;
}

/** What a description for a sample may say beyond JSON Schema. A user's own keywords with a `$` never get this far. */
export type SampleHints = {
  readonly $text?: TextLimits;
  /** Limits on the bytes that base64 text stands for. */
  readonly $bytes?: TextLimits;
  readonly $choices?: readonly Choice[];
  /** The object is worth showing inside itself, once. */
  readonly $recursOnce?: true;
};

export type Subschema = Node | boolean;

/** Schemas whose own keywords all apply. With none, anything goes. */
export type Alternative = readonly Node[];

const ANYTHING: readonly Alternative[] = [[]];
const MAX_ALTERNATIVES = 256;
const MAX_NESTING = 200;

/** What each schema of an alternative says under one keyword. */
export function all<Said = Value>(parts: Alternative, keyword: string): Said[] {
  const said: Said[] = [];
  for (const part of parts) if (part[keyword] !== undefined) said.push(part[keyword] as Said);
  return said;
}

/** The schemas that apply to a property. */
export function schemasOf(parts: Alternative, name: string): Subschema[] {
  const own = all<Node>(parts, "properties").filter((properties) => Object.hasOwn(properties, name));
  return own.length > 0 ? all(own, name) : all(parts, "additionalProperties");
}

/** The types that an alternative allows, `integer` beside `number`; undefined for all. */
export function typesOf(parts: Alternative): string[] | undefined {
  const limits = all<string | string[]>(parts, "type")
    .map((type) => (Array.isArray(type) ? type : [type]))
    .map((names) => (names.includes("number") ? [...names, "integer"] : names));
  if (limits.length > 0) return limits.reduce((left, right) => left.filter((name) => right.includes(name)));
  // People leave out `type` where other keywords make it plain.
  if (all(parts, "properties").length > 0) return ["object"];
  return all(parts, "items").length > 0 ? ["array"] : undefined;
}

/** Returns a function that lists the ways to meet some schemas together, and charges its work to `spend`. */
export function expander(
  spend: (steps: number) => void,
): (schemas: readonly Subschema[]) => readonly Alternative[] {
  let depth = 0;

  /** Leaves out the alternatives that would make too many, since a sample needs only one. */
  const product = (factors: readonly (readonly Alternative[])[]): readonly Alternative[] =>
    factors.reduce((left, right) => {
      if (left === ANYTHING || right === ANYTHING) return left === ANYTHING ? right : left;
      const kept = right.slice(0, Math.max(1, MAX_ALTERNATIVES / left.length));
      const joined = left.flatMap((first) => kept.map((second) => [...new Set([...first, ...second])]));
      spend((right.length + joined.flat().length) / 16);
      return joined;
    }, ANYTHING);

  const expandNode = cached((node: Node): readonly Alternative[] => {
    const { $ref, allOf = [], anyOf, oneOf } = node as { $ref?: NamedSchema } & Record<string, Subschema[]>;
    depth++;
    const unions = [anyOf, oneOf].map((branches) => branches?.flatMap(expand) ?? ANYTHING);
    const factors = [[[node]], expand($ref?.body ?? true), ...allOf.map(expand), ...unions];
    depth--;
    return product(factors);
  });

  function expand(schema: Subschema): readonly Alternative[] {
    if (schema === false) return [];
    if (schema === true || depth > MAX_NESTING) return ANYTHING;
    return schema.$ref || schema.allOf || schema.anyOf || schema.oneOf ? expandNode(schema) : [[schema]];
  }

  return (schemas) => (schemas.length === 1 ? expand(schemas[0]) : product(schemas.map(expand)));
}
