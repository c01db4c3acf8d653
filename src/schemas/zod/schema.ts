import { compile } from "zod";
import { $ZodAsyncError, type $ZodType, validate, version } from "zod/v4/core";
import { type Issue, MAX_ISSUES, messageOf, validationFailed } from "../../errors/index.js";
import { once } from "../../util/memoize.js";
import { passesInTime, withTimeLimit } from "../../util/time-limit.js";
import { ANY, type Shape } from "../../value/shape.js";
import type { Value } from "../../value/value.js";
import { compileJsonSchemas, type JsonSchema } from "../json-schema/schema.js";
import { SchemaIndex } from "../json-schema/schema-index.js";
import { jsonSchemaShape } from "../json-schema/shape.js";
import { adaptSchema } from "./adapt.js";
import { isCodec, versionCodec } from "./codec.js";
import { layoutDocument, zodDocument } from "./document.js";
import { issuesOf } from "./issues.js";
import { valueOfOutput } from "./output.js";
import { findChange, mayRunLong } from "./parts.js";
import { MAX_VALUES, type View, viewForZod } from "./view.js";

/** In a body with more values than this, zod stops at the first one of the wrong type. */
const MAX_VALUES_FOR_ALL_ISSUES = 10_000;
const LENIENT = { onUnsupportedRule: (): undefined => undefined };

export interface ZodSchema extends JsonSchema {
  /** Validates, and gives zod's own output. It refuses a value that the output would round. */
  parse(value: Value): unknown;
}

// By shape, not `instanceof`: a module may bring its own copy of zod.
export function isZod(candidate: unknown): candidate is $ZodType {
  return typeof candidate === "object" && typeof (candidate as $ZodType | null)?._zod?.run === "function";
}

function parse(zod: $ZodType, { plain, size }: View): { output?: unknown; issues: Issue[] } {
  try {
    // `safeParse` would write a message for every issue, and there may be millions.
    const context = { async: false, abortEarly: size > MAX_VALUES_FOR_ALL_ISSUES };
    const result = zod._zod.run({ value: plain, issues: [] }, context);
    if (result instanceof Promise) throw new $ZodAsyncError();
    return { output: result.value, issues: result.issues.slice(0, MAX_ISSUES + 1).flatMap(issuesOf) };
  } catch (error) {
    const message =
      error instanceof $ZodAsyncError
        ? "the schema has an asynchronous check, which cannot be run"
        : `a check in the schema threw: ${messageOf(error).slice(0, 200)}`;
    return { issues: [{ path: "", message }] };
  }
}

function shapeOf(root: JsonSchema["root"], name: string): Shape {
  try {
    return jsonSchemaShape(root(), name);
  } catch {
    // Its author's metadata can be anything. It still validates without a shape.
    return ANY;
  }
}

/** It has a JSON Schema's members too, so that whatever describes one describes both. */
export function zodSchema(name: string, file: string, zod: $ZodType): ZodSchema {
  // Our compiler applies the rules of our version of zod, and another's may differ.
  const isCompilable = zod._zod.version.major === version.major && zod._zod.version.minor === version.minor;
  const prepare = (adapted: $ZodType): $ZodType => (isCompilable ? compile(adapted) : adapted);
  const rounded = new Set<bigint>();
  const usual = once(() => prepare(adaptSchema(zod)));
  const forBigInts = once(() => prepare(adaptSchema(zod, (exact) => rounded.add(exact))));
  const root = once(() => new SchemaIndex(LENIENT).open(zodDocument(name, file, zod)));
  const [forInput, forOutput] = [false, true].map((isOutput) =>
    once(() => compileJsonSchemas([layoutDocument(name, file, zod, isOutput)], LENIENT)[0]),
  );

  const isTimed = mayRunLong(zod);

  function run(value: Value, mayRound: boolean): unknown {
    const view = viewForZod(value);
    if (view.issues.length > 0) throw validationFailed(name, view.issues);
    const compiled = view.hasBigInt && mayRound ? forBigInts() : usual();
    const { output, issues } = isTimed ? withTimeLimit(() => parse(compiled, view)) : parse(compiled, view);
    if (issues.length > 0) throw validationFailed(name, issues);
    return output;
  }

  function passes(compiled: $ZodType, parsed: unknown): boolean {
    try {
      return validate(compiled, parsed);
    } catch {
      return false;
    }
  }

  return {
    name,
    mayRunLong: isTimed,
    kind: "zod",
    file,
    changes: findChange(zod),
    codec: isCodec(zod)
      ? once(() => versionCodec(name, zod, (side) => zodSchema(name, file, side)))
      : undefined,
    fromValue(value, { validate: isChecked, options, limits }) {
      if (!isChecked && !options.applySchema) return value;
      try {
        const output = run(value, true);
        return options.applySchema ? valueOfOutput(output, value, rounded, limits.depth) : value;
      } finally {
        rounded.clear();
      }
    },
    parse: (value) => run(value, false),
    toValue: (value) => value,
    shape: once(() => shapeOf(root, name)),
    layout(options, direction) {
      try {
        const described = direction === "write" && options.applySchema ? forOutput() : forInput();
        return described.layout?.(options, direction);
      } catch (error) {
        return { conflict: `the types of ${name} cannot be read: ${messageOf(error).slice(0, 200)}` };
      }
    },
    parsedJsonCheck: () => (parsed, values) => {
      if (values > MAX_VALUES) return false;
      const compiled = usual();
      return isTimed ? passesInTime(() => passes(compiled, parsed)) : passes(compiled, parsed);
    },
    root,
  };
}
