/** A `z.codec` between two versions of a schema, run on exact values in either direction. */
import * as z from "zod";
import { $ZodAsyncError, type $ZodCodec, type $ZodRawIssue, type $ZodType, util } from "zod/v4/core";
import { MAX_ISSUES, messageOf, PolywireError, validationFailed } from "../../errors/index.js";
import { once } from "../../util/memoize.js";
import { withTimeLimit } from "../../util/time-limit.js";
import type { Shape } from "../../value/shape.js";
import type { Value } from "../../value/value.js";
import { LaterVersionError } from "../later-version.js";
import type { Schema, SchemaContext, VersionCodec } from "../schema.js";
import { adaptSchema } from "./adapt.js";
import { errorMap, issuesOf } from "./issues.js";
import { valueOfOutput } from "./output.js";
import { findStrippedKeys, strippedKeyIssues } from "./stripped-keys.js";
import { viewForZod } from "./view.js";

export function isCodec(schema: $ZodType): schema is $ZodCodec {
  return schema._zod.def.type === "pipe" && "reverseTransform" in schema._zod.def;
}

interface Step {
  /** The version whose paths its issues have. */
  readonly side: "older" | "newer";
  readonly schema: $ZodType;
  readonly isBackward?: boolean;
}

const isMissing = (issue: $ZodRawIssue): boolean => issue.input === undefined && issue.code !== "custom";

function runStep({ schema, isBackward }: Step, value: unknown): { value: unknown; issues: $ZodRawIssue[] } {
  const result = schema._zod.run(
    { value, issues: [] },
    { async: false, error: errorMap, direction: isBackward ? "backward" : "forward" },
  );
  if (!(result instanceof Promise)) return result;
  result.catch(() => {});
  throw new $ZodAsyncError();
}

export function versionCodec(
  name: string,
  codec: $ZodCodec,
  asSchema: (zod: $ZodType) => Schema,
): VersionCodec {
  const { def } = codec._zod;
  const sides = { older: asSchema(def.in), newer: asSchema(def.out) };
  const rounded = new Set<string>();
  const reading = (schema: $ZodType): $ZodType =>
    adaptSchema(schema, { onRounded: (exact) => rounded.add(String(exact)) });
  // Each side is checked in a step of its own, so that it is known whose paths an issue has.
  const withoutSide = (side: "in" | "out"): $ZodType =>
    adaptSchema(util.clone(codec, util.mergeDefs(def, { [side]: z.any() })), { readsJson: false });
  const up = once((): Step[] => [
    { side: "older", schema: reading(def.in) },
    { side: "newer", schema: withoutSide("in") },
  ]);
  const down = once((): Step[] => [
    { side: "newer", schema: reading(def.out) },
    { side: "newer", schema: adaptSchema(def.out, { readsJson: false }), isBackward: true },
    { side: "older", schema: withoutSide("out"), isBackward: true },
  ]);

  function run(steps: readonly Step[], given: Value, context: SchemaContext, lacksFields = false): Value {
    const view = viewForZod(given);
    if (view.issues.length > 0) throw validationFailed(name, view.issues);
    rounded.clear();
    let { plain: value } = view;
    for (const step of steps) {
      let result: ReturnType<typeof runStep>;
      try {
        result = runStep(step, value);
      } catch (error) {
        if (error instanceof PolywireError) throw error;
        throw validationFailed(name, [
          { path: "", message: `the codec threw: ${messageOf(error).slice(0, 200)}` },
        ]);
      }
      const issues = result.issues
        .filter((issue) => !(lacksFields && isMissing(issue)))
        .slice(0, MAX_ISSUES + 1);
      if (issues.length > 0) {
        const refusal = validationFailed(name, issues.flatMap(issuesOf));
        const isAfterCodec = step.side !== steps[0].side;
        const values = issues.flatMap((issue) => issuesOf(issue).map(() => issue.input));
        throw isAfterCodec && step.side === "newer" ? new LaterVersionError(refusal, values) : refusal;
      }
      ({ value } = result);
    }
    const movedFrom = (): Shape | undefined => sides[steps[0].side].shape?.(context.options, "read");
    return valueOfOutput(value, given, { rounded, movedFrom, ordersKeys: true }, context);
  }

  return {
    ...sides,
    decode: (value, context) =>
      withTimeLimit(() => {
        const output = run(up(), value, context);
        const stripped =
          context.options.unknownFields === "reject" ? findStrippedKeys(up()[0].schema, value) : [];
        if (stripped.length > 0) throw validationFailed(name, strippedKeyIssues(stripped));
        return output;
      }),
    encode: (value, context, lacksFields) => withTimeLimit(() => run(down(), value, context, lacksFields)),
  };
}
