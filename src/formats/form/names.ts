/** What the names of a form stand for, given its schema's shape. */
import { IssueError, quote } from "../../errors/index.js";
import { cached } from "../../util/memoize.js";
import { fieldNamed, type RecordShape, type Shape } from "../../value/shape.js";

const STEP = /(?:^|\.)([^.[\]]+)|\[([^\]]*)\]/gy;
/** Few frameworks read a dot as a step. */
const BRACKETED_STEP = /^([^[\]]+)|\[([^\]]*)\]/gy;

/** `a.b`, `a[b]` and `a[]` are paths only where the schema has a field `a`. The last ends in an empty step. */
export function stepsOf(name: string, shape: Shape, takesDots: boolean): string[] {
  if (shape.kind !== "record" || fieldNamed(shape, name)) return [name];
  const matches = [...name.matchAll(takesDots ? STEP : BRACKETED_STEP)];
  const steps = matches.map(([, dotted, bracketed]) => dotted ?? bracketed);
  return matches.map(([text]) => text).join("") === name && fieldNamed(shape, steps[0]) ? steps : [name];
}

/** ASP.NET ignores letter case, PHP turns dots and spaces into underscores, and many parsers drop a backslash. */
const looseName = (name: string): string =>
  name.toLowerCase().replaceAll("\\", "").trim().replace(/[. ]/g, "_");

const fieldsByLooseName = cached(
  ({ fields }: RecordShape) => new Map(fields.map(({ name }) => [looseName(name), name])),
);

/** Refuses a key that the schema lacks, and that a service could read as a field of it, or as a part of one. */
export function refuseLookalike(key: string, shape: Shape): void {
  if (shape.kind !== "record" || fieldNamed(shape, key)) return;
  const fields = fieldsByLooseName(shape);
  const [stem] = key.replace(/^\[/, "").split(/[.[\]\0]/, 1);
  const field = fields.get(looseName(key)) ?? fields.get(looseName(stem));
  if (field === undefined) return;
  throw new IssueError(
    `a service could read this name as the field ${quote(field)}. Spell that exactly, with its parts in brackets as in a[b]`,
  );
}
