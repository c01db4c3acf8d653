import { toBase64 } from "../bytes/buffers.js";
import { IssueError, type Path, type PathSegment, unrepresentable } from "../errors/index.js";
import { describeValue, type Value } from "./value.js";

/** For a container's `catch`: records the key or index under which a refusal arose. */
export function prependKey(key: Value, error: unknown): unknown {
  if (error instanceof IssueError) error.path.unshift(segmentFor(key));
  return error;
}

/** `prependKey` around one step. Loops that count their stack frames or their time write the `catch` themselves. */
export function atKey<Result>(key: Value, step: () => Result): Result {
  try {
    return step();
  } catch (error) {
    throw prependKey(key, error);
  }
}

/** Runs a reader or a writer, and turns its refusal into the error that a client sees. */
export function withPaths<Result>(action: () => Result): Result {
  try {
    return action();
  } catch (error) {
    throw error instanceof IssueError ? unrepresentable(error.path, error.message) : error;
  }
}

function segmentFor(key: Value): string {
  if (key instanceof Uint8Array) return toBase64(key);
  return typeof key === "object" && key !== null ? `(${describeValue(key)})` : String(key);
}

/** A copy without what lies at these paths. Only the lists and maps on the way to them are copied. */
export function withoutPaths(root: Value, paths: readonly Path[], depth = 0): Value {
  if (paths.length === 0 || !(Array.isArray(root) || root instanceof Map)) return root;
  const byKey = new Map<string, Path[]>();
  for (const path of paths)
    if (!byKey.get(String(path[depth]))?.push(path)) byKey.set(String(path[depth]), [path]);
  const kept: [Value, Value][] = [];
  for (const [key, member] of root.entries()) {
    const inner = byKey.get(segmentFor(key)) ?? [];
    if (!inner.some(({ length }) => length === depth + 1))
      kept.push([key, withoutPaths(member, inner, depth + 1)]);
  }
  return Array.isArray(root) ? kept.map(([, member]) => member) : new Map(kept);
}

export function valueAt(root: Value, path: Path): Value | undefined {
  const step = (value: Value | undefined, key: PathSegment): Value | undefined => {
    if (Array.isArray(value)) return value[Number(key)];
    if (!(value instanceof Map)) return undefined;
    // A path spells an integer key as text.
    return value.get(value.has(key) ? key : Number(key));
  };
  return path.reduce(step, root);
}
