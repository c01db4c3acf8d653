/** The fields that a reply loses because its schema lacks them: when that is a fault, and how it is counted. */
import { type Issue, MAX_ISSUES, type Path, pointer, quote, validationFailed } from "../errors/index.js";
import { cached } from "../util/memoize.js";
import { valueAt } from "../value/paths.js";
import { ANY, fieldNamed, type Shape, shapeUnder } from "../value/shape.js";
import type { Value } from "../value/value.js";

/** For each field of a record, its names, under the letters and digits that they have in common. */
export type FieldNames = ReadonlyMap<string, readonly string[]>;

/** A key that a schema has skipped. One without `fields` is an enum name that was ignored. */
export interface UnknownKey {
  readonly path: Path;
  readonly fields?: FieldNames;
}

/** What one body, or one record of a stream, has lost. It is plain data, so that a thread can report it. */
export interface DroppedFields {
  count: number;
  readonly paths: string[];
}

export type OnDropped = (dropped: DroppedFields) => void;

export const NO_KNOWN_FIELD = "the schema has none of the reply's fields, so nothing would be left of it";
const MOST_PATHS = 32;
const LONGEST_PATH = 256;

const fold = (name: string): string => name.replace(/[-_ ]/g, "").toLowerCase();

export function fieldNames(fields: readonly (readonly string[])[]): FieldNames {
  return new Map(fields.flatMap((names) => names.map((name) => [fold(name), names] as const)));
}

let dropped: DroppedFields | undefined;

/** `path` has `*` in place of indexes and map keys, which are data. */
export function noteDropped(path: string): void {
  dropped ??= { count: 0, paths: [] };
  dropped.count++;
  addPath(dropped, path.slice(0, LONGEST_PATH));
}

function addPath({ paths }: DroppedFields, path: string): void {
  if (paths.length < MOST_PATHS && !paths.includes(path)) paths.push(path);
}

export function mergeDropped(into: DroppedFields | undefined, more: DroppedFields): DroppedFields {
  if (!into) return more;
  into.count += more.count;
  for (const path of more.paths) addPath(into, path);
  return into;
}

/** Reports what a conversion has dropped, if it succeeds. `convert` must not wait, or others would be counted too. */
export function countingDropped<Result>(convert: () => Result, onDropped: OnDropped | undefined): Result {
  dropped = undefined;
  const result = convert();
  if (dropped) onDropped?.(dropped);
  dropped = undefined;
  return result;
}

/** The pointer to a field, with `*` for every step on the way that `root` does not have as a field. */
export function fieldPointer(path: Path, root: Shape): string {
  let shape = root;
  const steps = path.slice(0, -1).map((step) => {
    const isField = shape.kind === "record" && fieldNamed(shape, String(step)) !== undefined;
    shape = shape.kind === "list" ? shape.item : shapeUnder(shape, String(step));
    return isField ? step : "*";
  });
  return pointer([...steps, ...path.slice(-1)]);
}

/** False only where the key at the end of the path is sure to be no other spelling of a field beside it. */
export function mayBeMisspelled(path: Path, root: Shape): boolean {
  const shape = path
    .slice(0, -1)
    .reduce((outer, step) => (outer.kind === "list" ? outer.item : shapeUnder(outer, String(step))), root);
  return shape.kind !== "record" || foldedNames(shape).has(fold(String(path.at(-1))));
}

const foldedNames = cached(
  ({ fields }: Shape & { kind: "record" }) => new Set(fields.map(({ name }) => fold(name))),
);

/** Counts the keys that a reply loses, and refuses it where they show that it does not fit the schema at all. */
export function dropFromReply(
  schemaName: string,
  reply: Value,
  unknownKeys: readonly UnknownKey[],
  shape: Shape = ANY,
): void {
  const issues: Issue[] = [];
  const lost = new Map<Value, number>();
  for (const { path, fields } of unknownKeys) {
    noteDropped(fieldPointer(path, shape));
    const record = fields?.size ? valueAt(reply, path.slice(0, -1)) : undefined;
    if (!(record instanceof Map) || issues.length > MAX_ISSUES) continue;
    const meant = fields?.get(fold(String(path.at(-1))));
    // Each item of a list counts as a reply, as it does where the same list is a stream.
    if (path.length === (Array.isArray(reply) ? 2 : 1)) lost.set(record, (lost.get(record) ?? 0) + 1);
    if (meant && !meant.some((name) => record.has(name))) {
      const message = `the schema spells this field ${quote(meant[0])}, so its value would be lost; rename the field or set keys`;
      issues.push({ path: pointer(path), message });
    } else if (lost.get(record) === record.size)
      issues.push({ path: pointer(path), message: NO_KNOWN_FIELD });
  }
  if (issues.length > 0) throw validationFailed(schemaName, issues);
}
