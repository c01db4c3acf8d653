/** A fault that shows only in a later version of a body, told in the paths of the version that was sent. */
import {
  type Issue,
  type PathSegment,
  PolywireError,
  parsePointer,
  pointer,
  validationFailed,
} from "../errors/index.js";
import { valueAt } from "../value/paths.js";
import { Float, type Value } from "../value/value.js";

/** `values` has the value that each of the refusal's issues is about, where that is known. */
export class LaterVersionError extends PolywireError {
  constructor(
    refusal: PolywireError,
    readonly values: readonly unknown[],
  ) {
    super(refusal.code, refusal.message, refusal.facts);
  }
}

const isContainer = (value: unknown): value is Value[] | Map<Value, Value> =>
  Array.isArray(value) || value instanceof Map;
const asText = (leaf: unknown): string => String(leaf instanceof Float ? leaf.value : leaf);

function* leavesOf(value: Value, path: PathSegment[]): Iterable<readonly [PathSegment[], Value]> {
  if (!isContainer(value)) yield [path, value];
  else for (const [key, member] of value.entries()) yield* leavesOf(member, [...path, String(key)]);
}

/**
 * A codec is code, so where a value came from can only be told by the value: from the same place, or from the one field
 * that is equal to it or holds it. Otherwise the fault belongs to the nearest place that the sender did have.
 */
function sentPath(sent: Value, path: string, value: unknown): string {
  const keys = parsePointer(path);
  let depth = keys.length;
  while (depth > 0 && valueAt(sent, keys.slice(0, depth)) === undefined) depth--;
  const nearest = keys.slice(0, depth);
  const isLeaf =
    value !== undefined && (typeof value !== "object" || value === null || value instanceof Float);
  if (!isLeaf || (depth === keys.length && asText(valueAt(sent, keys)) === asText(value)))
    return pointer(nearest);
  const scope = depth === keys.length ? keys.slice(0, -1) : nearest;
  const leaves = [...leavesOf(valueAt(sent, scope) as Value, scope)];
  const equal = leaves.filter(([, leaf]) => asText(leaf) === asText(value));
  const holding = leaves.filter(
    ([, leaf]) => typeof leaf === "string" && typeof value === "string" && leaf.includes(value),
  );
  const candidates = equal.length > 0 ? equal : holding;
  return pointer(candidates.length === 1 ? candidates[0][0] : nearest);
}

/** `values` are as in `LaterVersionError`. */
export function inSentVersion(
  name: string,
  sent: Value,
  issues: readonly Issue[],
  values: readonly unknown[],
): PolywireError {
  const respelled = issues.map(({ path: later, message }, index) => {
    const path = sentPath(sent, later, values[index]);
    return {
      path,
      message: path === later ? message : `${message} (at ${later || "the top"} in a later version)`,
    };
  });
  return validationFailed(name, respelled);
}
