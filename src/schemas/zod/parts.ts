/** How one zod schema is made of others. */
import { type $ZodType, type $ZodTypes, regexes } from "zod/v4/core";
import { backtracksLittle } from "../patterns/syntax.js";

export type ZodDefinition = $ZodTypes["_zod"]["def"];

/** The keys of a definition whose schemas check the very value that it does. */
export const SAME_VALUE = ["innerType", "options", "left", "right", "in"];
/** The keys whose schemas check its members, or what it has been turned into. `shape` is one too. */
export const OTHER_VALUES = ["element", "items", "rest", "catchall", "keyType", "valueType", "out"];

export const definitionOf = (schema: $ZodType): ZodDefinition => (schema as $ZodTypes)._zod.def;

export function partsOf(schema: $ZodType, keys: readonly string[]): $ZodType[] {
  const def = definitionOf(schema);
  if (def.type === "lazy") return [(schema as $ZodTypes & { _zod: { innerType: $ZodType } })._zod.innerType];
  return keys.flatMap((key) => (def as unknown as Record<string, $ZodType | $ZodType[] | null>)[key] ?? []);
}

/** `z.lazy` may make a new schema at every level, without end. */
const MOST_SEARCHED = 10_000;

const transforms = (def: ZodDefinition): boolean => "transform" in def && Boolean(def.transform);

/** The definitions of a schema and of its parts, the outermost first. */
function definitionsIn(root: $ZodType): ZodDefinition[] {
  const reached = new Set([root]);
  for (const schema of reached) {
    if (reached.size > MOST_SEARCHED) break;
    const def = definitionOf(schema);
    const fields = def.type === "object" ? Object.values(def.shape) : [];
    for (const part of [...fields, ...partsOf(schema, [...SAME_VALUE, ...OTHER_VALUES])]) reached.add(part);
  }
  return [...reached].map(definitionOf);
}

/** Whether a schema's output may have other types than its input, and its author's code may alter the input in place. */
export function hasTransform(root: $ZodType): boolean {
  return definitionsIn(root).some(transforms);
}

export function hasBigInt(root: $ZodType): boolean {
  return definitionsIn(root).some(({ type }) => type === "bigint");
}

/** Whether the definition of a schema or of a check may take any time. zod's own formats bring patterns that are safe. */
function isUnbounded(def: object): boolean {
  const { type, check, format, pattern, fn, transform } = def as Record<string, unknown>;
  if (fn || transform || check === "custom" || type === "template_literal") return true;
  const isUsers = pattern instanceof RegExp && (format === "regex" || !isOwnPattern(format, pattern));
  return isUsers && !backtracksLittle(pattern);
}

/** Only `z.email` takes a pattern in place of its own. */
function isOwnPattern(format: unknown, pattern: RegExp): boolean {
  return format !== "email" || pattern.source === regexes.email.source;
}

/** Whether a schema calls a function of its author's, or has a pattern that may backtrack. */
export function mayRunLong(root: $ZodType): boolean {
  const definitions = definitionsIn(root);
  const checks = definitions.flatMap((def) => def.checks ?? []).map((check) => check._zod.def);
  return definitions.length > MOST_SEARCHED || [...definitions, ...checks].some(isUnbounded);
}

/** A refined `z.instanceof` is a copy, and only the original remembers its class. */
export function isForBytes({ _zod: { bag, parent } }: $ZodType): boolean {
  return bag.Class === Uint8Array || bag.Class === Buffer || (parent !== undefined && isForBytes(parent));
}

const KEEPING_TYPES = new Set(
  "string number boolean null literal enum date bigint any unknown never object array tuple record union optional nullable nonoptional readonly lazy".split(
    " ",
  ),
);

/** `z.url` trims, and a 32-bit float is rounded. */
function mayChange(def: object): boolean {
  const { coerce, check, format, fn } = def as Record<string, unknown>;
  return (
    Boolean(coerce || fn) ||
    check === "custom" ||
    check === "overwrite" ||
    format === "url" ||
    format === "float32"
  );
}

const strips = (def: ZodDefinition): boolean => def.type === "object" && !def.catchall;

/** Whether a valid body comes out as it went in, but for keys that are stripped. A strict copy of the schema finds those. */
export function onlyChecks(root: $ZodType): boolean {
  const definitions = definitionsIn(root);
  // In a plain union, the strict copy could pass a body by a later branch than the one that strips its keys.
  const isChoice = (def: ZodDefinition): boolean =>
    def.type === "union" &&
    !("discriminator" in def) &&
    def.options.some((option) => definitionsIn(option).some(strips));
  return (
    definitions.length <= MOST_SEARCHED &&
    definitions.every(
      (def) =>
        KEEPING_TYPES.has(def.type) &&
        !mayChange(def) &&
        !isChoice(def) &&
        !def.checks?.some((check) => mayChange(check._zod.def)),
    )
  );
}

/** Whether a key can be missing from the output for another reason than that `z.object` has stripped it. */
export function mayReplaceObjects(root: $ZodType): boolean {
  const overwrites = (def: ZodDefinition): boolean =>
    def.type !== "string" && def.checks?.some((check) => check._zod.def.check === "overwrite") === true;
  return definitionsIn(root).some(
    (def) => def.type === "catch" || overwrites(def) || (def.type === "record" && !onlyChecks(def.keyType)),
  );
}
