/** A copy of a user's schema that takes JSON's spellings: text for a Date or bytes, a list for a Set, and so on. */
import * as z from "zod";
import { $ZodAsyncError, type $ZodCheck, type $ZodCustom, type $ZodType, util } from "zod/v4/core";
import { fromBase64 } from "../../bytes/buffers.js";
import { toDate } from "../../formats/plain-values.js";
import { isIntegerText, shortestFloat32 } from "../../value/decimals.js";
import { parseTimestamp } from "../../value/timestamp.js";
import { Timestamp } from "../../value/value.js";
import { checkRecordKeys, mapFromObject, type Preprocessor, setFromList } from "./collections.js";
import { asFile } from "./files.js";
import { runIntersection } from "./intersection.js";
import {
  definitionOf,
  hasOurVersion,
  isForBytes,
  keepsKeys,
  OTHER_VALUES,
  originalInstanceOf,
  partsOf,
  type Run,
  SAME_VALUE,
  schemasIn,
  type ZodDefinition,
} from "./parts.js";
import { noJsonForm } from "./view.js";

type Convert = (input: unknown) => unknown;

/** A Date reaches this far from 1970. */
const DATE_SECONDS = 8_640_000_000_000n;

const asBigInt: Convert = (input) => {
  const isInteger = typeof input === "string" ? isIntegerText(input) : Number.isSafeInteger(input);
  return isInteger ? BigInt(input as number | string) : input;
};

/** The float32 nearest to 0.1 is slightly more than 0.1, and must still meet `max(0.1)`. */
const asFloat32: Convert = (input) =>
  typeof input === "number" && Math.fround(input) === input && !Number.isInteger(input)
    ? shortestFloat32(input)
    : input;

const asBytes: Convert = (input) => (typeof input === "string" && fromBase64(input)) || input;

const asDate: Convert = (input) => {
  const time = typeof input === "string" ? parseTimestamp(input) : noJsonForm.get(input as symbol);
  const fits = time instanceof Timestamp && time.seconds >= -DATE_SECONDS && time.seconds < DATE_SECONDS;
  return fits ? toDate(time) : input;
};

/** With a prototype, an absent `constructor` would seem to be there. What zod gives to refinements has a prototype again. */
const withoutPrototype: Convert = (input) =>
  util.isPlainObject(input) ? Object.assign(Object.create(null), input) : input;

function preprocessed(convert: Preprocessor, schema: $ZodType): $ZodType {
  if (hasOurVersion(schema)) return z.preprocess(convert, schema);
  // To the schemas around it, this is the schema itself, so its own zod decides such things as whether it is optional.
  const run: Run = (payload, context) =>
    schema._zod.run(Object.assign(payload, { value: convert(payload.value, payload) }), context);
  return Object.create(schema, { _zod: { value: Object.create(schema._zod, { run: { value: run } }) } });
}

/** zod's compiler goes by the definition, but leaves a schema that coerces to its own `run`. */
function withRun(schema: $ZodType, run: Run): $ZodType {
  const own = util.clone(schema, util.mergeDefs(definitionOf(schema), { coerce: true }));
  own._zod.run = run;
  return own;
}

/** The symbol that stands for a tag would pass for a symbol, and be coerced to text or to true. */
function refusingTags(schema: $ZodType): $ZodType {
  return withRun(schema, (payload, context) => {
    if (!noJsonForm.has(payload.value as symbol)) return schema._zod.run(payload, context);
    payload.issues.push({ code: "invalid_type", expected: definitionOf(schema).type, input: payload.value });
    return payload;
  });
}

/** A copy of `z.instanceof` would only say "Invalid input", and not what it expected and what it got. */
function withCheckOf(original: $ZodType, copy: $ZodType): $ZodType {
  (copy as $ZodCustom)._zod.check = (original as $ZodCustom)._zod.check;
  return copy;
}

type Callback = (...given: unknown[]) => unknown;

/** The keys of a definition that may hold a function of the schema's author. */
const CALLBACKS = ["fn", "tx", "transform", "reverseTransform", "catchValue", "error"];

/** zod takes a callback's promise for a result and drops it, so that it passes as true and its rejection ends the process. */
function refusePromise(result: unknown): unknown {
  if (typeof (result as PromiseLike<unknown> | undefined)?.then !== "function") return result;
  Promise.resolve(result).catch(() => {});
  throw new $ZodAsyncError();
}

const synchronous =
  (callback: Callback): Callback =>
  (...given) =>
    refusePromise(callback(...given));

function synchronousCheck(check: $ZodCheck<never>): $ZodCheck<never> {
  const { def, constr } = check._zod as typeof check._zod & { constr: new (def: object) => $ZodCheck<never> };
  const changed = synchronousCallbacks(def);
  if (def.check !== "custom")
    return Object.keys(changed).length === 0 ? check : new constr(util.mergeDefs(def, changed));
  // `superRefine` and `check` keep their function outside the definition.
  const own = "fn" in def ? new constr(util.mergeDefs(def, changed)) : check;
  const internals = {
    def: { value: util.mergeDefs(def, changed) },
    check: { value: synchronous(own._zod.check as Callback) },
  };
  return { _zod: Object.create(own._zod, internals) };
}

/** The keys of the definition of a schema or a check that must change for a promise to be refused. */
function synchronousCallbacks(definition: object): Record<string, unknown> {
  const def = definition as Record<string, unknown>;
  const changed: Record<string, unknown> = {};
  // zod's own checks have a `when` too, and its compiler knows them by it.
  for (const key of def.check === "custom" ? [...CALLBACKS, "when"] : CALLBACKS)
    if (typeof def[key] === "function") changed[key] = synchronous(def[key] as Callback);
  const given = (def.checks ?? []) as $ZodCheck<never>[];
  const checks = given.map(synchronousCheck);
  if (checks.some((check, index) => check !== given[index])) changed.checks = checks;
  if (Object.hasOwn(def, "defaultValue"))
    Object.defineProperty(changed, "defaultValue", {
      enumerable: true,
      get: () => refusePromise(def.defaultValue),
    });
  return changed;
}

interface Adaptations {
  /** Makes `z.number()` take an integer past 2^53 too, as the nearest number. */
  readonly onRounded?: (exact: bigint) => void;
  /** With false, only callbacks change. */
  readonly readsJson?: boolean;
  /** Makes `z.object` refuse the keys that it would strip. */
  readonly isStrict?: boolean;
}

export function adaptSchema(
  root: $ZodType,
  { onRounded, readsJson = true, isStrict }: Adaptations = {},
): $ZodType {
  const [converting, literal] = [new Map<$ZodType, $ZodType>(), new Map<$ZodType, $ZodType>()];

  const asNumber: Convert = (input) => {
    if (typeof input !== "bigint") return input;
    onRounded?.(input);
    return Number(input);
  };

  function converterOf(schema: $ZodType): Convert | undefined {
    const def = definitionOf(schema);
    if (def.type === "bigint") return asBigInt;
    if (def.type === "date") return asDate;
    if (def.type === "file") return asFile;
    if (def.type === "number" && "format" in def && def.format === "float32")
      return (input) => asFloat32(onRounded ? asNumber(input) : input);
    if (def.type === "number") return onRounded && asNumber;
    if (def.type === "custom") return isForBytes(schema) ? asBytes : undefined;
    if (def.type !== "literal" || !def.values.some((value) => typeof value === "bigint")) return undefined;
    return (input) => (def.values.includes(input as number) ? input : asBigInt(input));
  }

  const hasSpelling = (schema: $ZodType): boolean =>
    converterOf(schema) !== undefined || ["map", "set"].includes(definitionOf(schema).type);

  function convertsInput(root: $ZodType): boolean {
    const reached = new Set([root]);
    for (const schema of reached) {
      if (hasSpelling(schema)) return true;
      for (const part of partsOf(schema, [...SAME_VALUE, "out"])) reached.add(part);
    }
    return false;
  }

  /** zod's own merge also takes quadratic time for objects with any keys, and refuses NaN. */
  const needsOurMerge = (part: $ZodType): boolean =>
    hasSpelling(part) || ["record", "any", "unknown"].includes(definitionOf(part).type);

  /** Makes the copy of a schema take what a body has in place of its input. */
  function reading(schema: $ZodType, copied: $ZodType, converts: boolean): $ZodType {
    const def = definitionOf(copied);
    if (def.type === "set" && converts) return setFromList(copied);
    if (def.type === "map" && converts) return preprocessed(mapFromObject(def), copied);
    if (def.type === "record" && !keepsKeys(partsOf(schema, ["keyType"])[0]))
      return preprocessed(checkRecordKeys(def), copied);
    if (def.type === "intersection" && schemasIn(schema).some(needsOurMerge))
      return withRun(copied, runIntersection(copied));
    if (def.type === "symbol" || ((def.type === "string" || def.type === "boolean") && def.coerce))
      return refusingTags(copied);
    const convert = inheritsField(definitionOf(schema)) ? withoutPrototype : converts && converterOf(schema);
    return convert ? preprocessed(convert, copied) : copied;
  }

  /** Only the keys of the definition that change. */
  function adaptParts(schema: $ZodType, def: ZodDefinition, converts: boolean): Record<string, unknown> {
    if (def.type === "lazy") {
      return { getter: () => adapt(partsOf(schema, [])[0], converts), _cachedInner: undefined };
    }
    const changed: Record<string, unknown> = {};
    for (const key of [...SAME_VALUE, ...OTHER_VALUES]) {
      const parts = partsOf(schema, [key]);
      // What a pipe hands on may still be JSON's spelling. After a preprocessor, it is a value of its own.
      const isPipedInto = key === "out" && def.type === "pipe" && definitionOf(def.in).type !== "transform";
      const partConverts = SAME_VALUE.includes(key) || isPipedInto ? converts : true;
      let adapted = parts.map((part) => adapt(part, partConverts));
      // A union first tries the value as it is, so that a big integer is never rounded if a branch can take it.
      if (key === "options") adapted = [...new Set([...parts.map((part) => adapt(part, false)), ...adapted])];
      if (adapted.length === parts.length && adapted.every((part, index) => part === parts[index])) continue;
      changed[key] = key === "options" || key === "items" ? adapted : adapted[0];
    }
    if (def.type !== "object") return changed;
    if (isStrict && !def.catchall) changed.catchall = z.never();
    const shape = Object.entries(def.shape).map(([name, field]) => [name, adapt(field, true)] as const);
    if (shape.some(([name, field]) => field !== def.shape[name])) changed.shape = Object.fromEntries(shape);
    return changed;
  }

  function copy(schema: $ZodType, converts: boolean): $ZodType {
    const def = definitionOf(schema);
    const callbacks = synchronousCallbacks(def);
    const changed: Record<string, unknown> = util.mergeDefs(adaptParts(schema, def, converts), callbacks);
    if (Object.keys(changed).length === 0) return schema;
    const merged = util.mergeDefs(def, changed);
    const options = changed.options as $ZodType[] | undefined;
    const original = def.error ? undefined : originalInstanceOf(schema);
    if (original) return withCheckOf(original, util.clone(schema, merged));
    if (def.type !== "union" || !options || def.inclusive !== false) return util.clone(schema, merged);
    if (!("discriminator" in def)) {
      // Only one branch of `z.xor` may match, so it is tried with every branch as it is, and then converting.
      const tries = [false, converts].map((each) => def.options.map((option) => adapt(option, each)));
      return z.union(tries.map((each) => util.clone(schema, util.mergeDefs(merged, { options: each }))));
    }
    const name = def.discriminator as string;
    const hasHiddenValues = (option: $ZodType): boolean =>
      [...(option._zod.propValues?.[name] ?? [])].some((value) => typeof value === "bigint") ||
      inheritsField(definitionOf(option));
    // zod cannot read a discriminator's values through a conversion.
    if (!def.options.some(hasHiddenValues)) return util.clone(schema, merged);
    return new z.ZodUnion({ type: "union", options, checks: merged.checks });
  }

  function adapt(schema: $ZodType, mayConvert: boolean): $ZodType {
    const converts = readsJson && mayConvert && convertsInput(schema);
    const known = converts ? converting : literal;
    const found = known.get(schema);
    if (found) return found;
    // A field may lead back here before the copy is made.
    known.set(
      schema,
      z.lazy(() => adapted),
    );
    const copied = copy(schema, converts);
    const adapted: $ZodType = readsJson ? reading(schema, copied, converts) : copied;
    known.set(schema, adapted);
    return adapted;
  }

  return adapt(root, true);
}

function inheritsField(def: ZodDefinition): boolean {
  return def.type === "object" && Object.keys(def.shape).some((name) => name in Object.prototype);
}
