import { compile, validate } from "zod";
import { $ZodAsyncError, type $ZodType } from "zod/v4/core";
import { type Issue, MAX_ISSUES, messageOf, PolywireError, validationFailed } from "../../errors/index.js";
import { once } from "../../util/memoize.js";
import { passesInTime, withTimeLimit } from "../../util/time-limit.js";
import { withoutPaths } from "../../value/paths.js";
import type { Value } from "../../value/value.js";
import type { UnknownKey } from "../dropped-fields.js";
import type { JsonSchema } from "../json-schema/schema.js";
import { isUnchanged } from "../plain-output.js";
import type { ParsedVerdict, SchemaContext } from "../schema.js";
import { adaptSchema } from "./adapt.js";
import { isCodec, versionCodec } from "./codec.js";
import { forgetUploads } from "./files.js";
import { errorMap, issuesOf } from "./issues.js";
import { valueOfOutput } from "./output.js";
import {
  hasMapOrSet,
  hasOurVersion,
  hasTransform,
  mayReplaceObjects,
  mayRunLong,
  onlyChecks,
} from "./parts.js";
import { findStrippedKeys, strippedKeyIssues } from "./stripped-keys.js";
import { type ZodTypes, zodTypes } from "./types.js";
import { whyUnmatchable } from "./unmatchable.js";
import { MAX_VALUES, type View, viewForZod } from "./view.js";

/** In a body with more values than this, zod stops at the first one of the wrong type. */
const MAX_VALUES_FOR_ALL_ISSUES = 10_000;

export interface ZodSchema extends JsonSchema, Pick<ZodTypes, "rootFor"> {
  /** Validates, and gives zod's own output. It refuses a value that the output would round. */
  parse(value: Value, context: SchemaContext): unknown;
}

// By shape, not `instanceof`: a module may bring its own copy of zod.
export function isZod(candidate: unknown): candidate is $ZodType {
  return typeof candidate === "object" && typeof (candidate as $ZodType | null)?._zod?.run === "function";
}

function parse(zod: $ZodType, { plain, size }: View): { output?: unknown; issues: Issue[] } {
  try {
    // `safeParse` would write a message for every issue, and there may be millions.
    const context = { async: false, error: errorMap, abortEarly: size > MAX_VALUES_FOR_ALL_ISSUES };
    const result = zod._zod.run({ value: plain, issues: [] }, context);
    if (result instanceof Promise) throw new $ZodAsyncError();
    return { output: result.value, issues: result.issues.slice(0, MAX_ISSUES + 1).flatMap(issuesOf) };
  } catch (error) {
    if (error instanceof PolywireError) throw error;
    const message =
      error instanceof $ZodAsyncError
        ? "the schema has an asynchronous check, which cannot be run"
        : `a check in the schema threw: ${messageOf(error).slice(0, 200)}`;
    return { issues: [{ path: "", message }] };
  }
}

/** A zod schema has a JSON Schema's members too, so that whatever describes one describes both. */
export function zodSchema(name: string, file: string, zod: $ZodType): ZodSchema {
  const prepare = (adapted: $ZodType): $ZodType => (hasOurVersion(zod) ? compile(adapted) : adapted);
  const rounded = new Set<string>();
  const usual = once(() => prepare(adaptSchema(zod)));
  const forBigInts = once(() =>
    prepare(adaptSchema(zod, { onRounded: (exact) => rounded.add(String(exact)) })),
  );
  const replacesObjects = once(() => mayReplaceObjects(zod));
  const mayMove = hasTransform(zod);
  const isTimed = mayRunLong(zod);
  const inTime = <Result>(run: () => Result): Result => (isTimed ? withTimeLimit(run) : run());
  const { isDescribed, ...types } = zodTypes(name, file, zod);

  function run(value: Value, mayRound: boolean): { output: unknown; compiled: $ZodType } {
    try {
      const view = viewForZod(value);
      if (view.issues.length > 0) throw validationFailed(name, view.issues);
      const compiled = view.hasBigInt && mayRound ? forBigInts() : usual();
      const { output, issues } = inTime(() => parse(compiled, view));
      if (issues.length > 0) throw validationFailed(name, issues);
      return { output, compiled };
    } finally {
      forgetUploads();
    }
  }

  /** The keys that zod strips. They are refused, unless `unknownFields` is `ignore`. */
  function strippedKeys(compiled: $ZodType, value: Value, context: SchemaContext): UnknownKey[] {
    const isRefused = context.options.unknownFields === "reject";
    const keys = inTime(() => findStrippedKeys(compiled, value));
    if (isRefused && keys.length > 0) throw validationFailed(name, strippedKeyIssues(keys));
    for (const key of keys) context.unknownKeys?.push(key);
    return keys;
  }

  function fromValue(value: Value, context: SchemaContext): Value {
    const { output, compiled } = run(value, true);
    const isApplied = context.options.applySchema !== false;
    const movedFrom = mayMove ? () => types.shape(context.options, "read") : undefined;
    const applied = isApplied ? valueOfOutput(output, value, { rounded, movedFrom }, context) : undefined;
    if (applied === value) return value;
    const paths = strippedKeys(compiled, value, context).map(({ path }) => path);
    return applied === undefined ? withoutPaths(value, paths) : applied;
  }

  function runOnParsed(parsed: unknown): ParsedVerdict {
    try {
      const context = { async: false, abortEarly: true };
      const result = usual()._zod.run({ value: parsed, issues: [] }, context);
      if (result instanceof Promise || result.issues.length > 0) return false;
      return (
        isUnchanged(result.value, parsed) || {
          output: result.value,
          removesOnlyUnknownKeys: !replacesObjects(),
        }
      );
    } catch {
      return false;
    }
  }

  function planParsedCheck(): (parsed: unknown, values: number) => ParsedVerdict {
    // Most schemas change nothing, so their output need be neither built nor compared.
    const strict =
      hasOurVersion(zod) && onlyChecks(zod) ? compile(adaptSchema(zod, { isStrict: true })) : undefined;
    const check = (parsed: unknown): ParsedVerdict =>
      (strict && validate(strict, parsed)) || runOnParsed(parsed);
    return (parsed, values) =>
      values <= MAX_VALUES && (isTimed ? passesInTime(() => check(parsed)) : check(parsed));
  }

  return {
    ...types,
    name,
    mayRunLong: isTimed,
    hasTransform: mayMove,
    kind: "zod",
    file,
    source: zod,
    whyUnmatchable: once(() => whyUnmatchable(zod)),
    codec: isCodec(zod)
      ? once(() => versionCodec(name, zod, (side) => zodSchema(name, file, side)))
      : undefined,
    fromValue(value, context) {
      try {
        return context.validate ? fromValue(value, context) : value;
      } finally {
        rounded.clear();
      }
    },
    parse(value, context) {
      const { output, compiled } = run(value, false);
      strippedKeys(compiled, value, context);
      return output;
    },
    toValue: (value) => value,
    // The lane finds dates and bytes by the layout, and cannot see a transform that changes its input in place.
    // Nor can it compare a Map or a Set with what was sent.
    parsedJsonCheck: once(() =>
      isDescribed() && !mayMove && !hasMapOrSet(zod) ? planParsedCheck() : undefined,
    ),
  };
}
