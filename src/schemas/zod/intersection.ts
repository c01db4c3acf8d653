/** Merges the outputs of an intersection's sides. zod cannot, where one has a Date and the other the text that spells it. */
import { type $ZodIntersectionDef, type $ZodType, type ParsePayload, util } from "zod/v4/core";
import { IssueError } from "../../errors/index.js";
import { shortestFloat32 } from "../../value/decimals.js";
import { atKey } from "../../value/paths.js";
import { spelledBy } from "../plain-output.js";
import { definitionOf, type Run } from "./parts.js";
import { noJsonForm } from "./view.js";

/** Whether `typed` is what a schema reads `plain` as. */
function isReadingOf(typed: unknown, plain: unknown): boolean {
  if (typeof typed === "number") {
    if (typeof plain === "bigint") return !Number.isSafeInteger(typed) && Number(plain) === typed;
    return typeof plain === "number" && Math.fround(plain) === plain && shortestFloat32(plain) === typed;
  }
  if (typed instanceof Date && plain instanceof Date) return typed.getTime() === plain.getTime();
  return spelledBy(noJsonForm.get(plain as symbol) ?? plain, typed) !== undefined;
}

const isList = (output: unknown): output is unknown[] | Set<unknown> =>
  Array.isArray(output) || output instanceof Set;

function conflict(): never {
  throw new IssueError("the two sides of an intersection give different values here");
}

function mergeLists(left: unknown[], right: unknown[]): unknown[] {
  if (left.length !== right.length) conflict();
  return left.map((item, index) => atKey(index, () => merge(item, right[index])));
}

function mergeObjects(left: Record<string, unknown>, right: Record<string, unknown>): unknown {
  const merged = { ...left, ...right };
  for (const key of Object.keys(left))
    if (Object.hasOwn(right, key)) merged[key] = atKey(key, () => merge(left[key], right[key]));
  return merged;
}

function mergeMaps(left: Map<unknown, unknown>, right: Map<unknown, unknown>): unknown {
  if (left.size !== right.size) conflict();
  const others = [...right];
  return new Map(
    Array.from(left, ([key, member], index) =>
      atKey(String(key), () => [merge(key, others[index][0]), merge(member, others[index][1])] as const),
    ),
  );
}

/** The object may lack keys that its schema has stripped, but it can add none. */
function mergeMapAndObject(map: Map<unknown, unknown>, object: Record<string, unknown>): unknown {
  if (Object.keys(object).length > map.size) conflict();
  return new Map(
    Array.from(map, ([key, member]) => {
      const name = String(key);
      return [key, Object.hasOwn(object, name) ? atKey(name, () => merge(member, object[name])) : member];
    }),
  );
}

function merge(left: unknown, right: unknown): unknown {
  if (left === right || Object.is(left, right)) return left;
  if (isList(left) && isList(right)) {
    const items = mergeLists([...left], [...right]);
    return left instanceof Set || right instanceof Set ? new Set(items) : items;
  }
  if (left instanceof Map && right instanceof Map) return mergeMaps(left, right);
  if (util.isPlainObject(left) && util.isPlainObject(right)) return mergeObjects(left, right);
  if (left instanceof Map && util.isPlainObject(right)) return mergeMapAndObject(left, right);
  if (right instanceof Map && util.isPlainObject(left)) return mergeMapAndObject(right, left);
  return isReadingOf(left, right) ? left : isReadingOf(right, left) ? right : conflict();
}

/** zod forgives these where the other side takes the key. */
const mayBeForgiven = ({ issues }: ParsePayload): boolean =>
  issues.every(({ code }) => code === "unrecognized_keys" || code === "invalid_key");

/** Runs the sides and merges their outputs. zod then gets that from both, and judges their issues and its own checks. */
export function runIntersection(schema: $ZodType): Run {
  const def = definitionOf(schema) as $ZodIntersectionDef;
  let results: ParsePayload[] = [];
  const replay = { _zod: { run: () => results.shift() } };
  const rest = util.clone(schema, util.mergeDefs(def, { left: replay, right: replay }));
  return (payload, context) => {
    const [left, right] = [def.left, def.right].map(
      (side) => side._zod.run({ value: payload.value, issues: [] }, context) as ParsePayload,
    );
    let { value } = left;
    try {
      value = merge(left.value, right.value);
    } catch (error) {
      if (!(error instanceof IssueError)) throw error;
      if (mayBeForgiven(left) && mayBeForgiven(right))
        payload.issues.push({
          code: "custom",
          input: payload.value,
          path: error.path,
          message: error.message,
        });
    }
    results = [left, right].map(({ issues }) => ({ value, issues }));
    return rest._zod.run(payload, context);
  };
}
