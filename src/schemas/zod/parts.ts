/** How one zod schema is made of others. */
import { type $ZodType, type $ZodTypes, regexes, type util, version } from "zod/v4/core";
import { backtracksLittle } from "../patterns/syntax.js";

export type ZodDefinition = $ZodTypes["_zod"]["def"];

export type Run = $ZodType["_zod"]["run"];

/** Our compiler and our wrappers apply the rules of our version of zod, and another's may differ. */
export const hasOurVersion = ({ _zod }: $ZodType): boolean =>
  _zod.version.major === version.major && _zod.version.minor === version.minor;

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

/** A schema and its parts, the outermost first. */
export function schemasIn(root: $ZodType): $ZodType[] {
  const reached = new Set([root]);
  for (const schema of reached) {
    if (reached.size > MOST_SEARCHED) break;
    const def = definitionOf(schema);
    const fields = def.type === "object" ? Object.values(def.shape) : [];
    for (const part of [...fields, ...partsOf(schema, [...SAME_VALUE, ...OTHER_VALUES])]) reached.add(part);
  }
  return [...reached];
}

const definitionsIn = (root: $ZodType): ZodDefinition[] => schemasIn(root).map(definitionOf);

export function hasMapOrSet(root: $ZodType): boolean {
  return definitionsIn(root).some(({ type }) => type === "map" || type === "set");
}

/** What a schema's checks allow of a number, or of a length or a size. Whether a bound is itself allowed is left out. */
export function boundsOf(schema: $ZodType): { least: number; most: number } {
  let [least, most] = [-Infinity, Infinity];
  for (const { _zod } of definitionOf(schema).checks ?? []) {
    const { check, minimum, maximum, length, size, value } = _zod.def as typeof _zod.def &
      Record<string, unknown>;
    const bound = Number(minimum ?? maximum ?? length ?? size ?? value);
    if (/^(?:min_|greater_than)|_equals$/.test(check)) least = Math.max(least, bound);
    if (/^(?:max_|less_than)|_equals$/.test(check)) most = Math.min(most, bound);
  }
  return { least, most };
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
export function originalInstanceOf(schema: $ZodType): $ZodType | undefined {
  const { bag, parent } = schema._zod;
  return bag.Class ? schema : parent && originalInstanceOf(parent);
}

export function classOf(schema: $ZodType): typeof util.Class | undefined {
  return originalInstanceOf(schema)?._zod.bag.Class as typeof util.Class | undefined;
}

export function isForBytes(schema: $ZodType): boolean {
  const wanted: unknown = classOf(schema);
  return wanted === Uint8Array || wanted === Buffer;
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

/** Whether a record with this key schema writes each key as it was sent. */
export function keepsKeys(keyType: $ZodType): boolean {
  const { values } = keyType._zod;
  const isText = values
    ? [...values].every((value) => typeof value === "string")
    : definitionOf(keyType).type === "string";
  return isText && onlyChecks(keyType);
}

/** Whether a key can be missing from the output for another reason than that `z.object` has stripped it. */
export function mayReplaceObjects(root: $ZodType): boolean {
  const overwrites = (def: ZodDefinition): boolean =>
    def.type !== "string" && def.checks?.some((check) => check._zod.def.check === "overwrite") === true;
  return definitionsIn(root).some(
    (def) => def.type === "catch" || overwrites(def) || (def.type === "record" && !onlyChecks(def.keyType)),
  );
}
