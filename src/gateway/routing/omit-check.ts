/** A pointer in `omit` that no reply can hold is a mistake, and the field that was meant would be sent. */
import { below, type Pointer, pointersOf } from "../../convert/omit.js";
import { parsePointer, quote, pointer as toPointer } from "../../errors/index.js";
import { closestName } from "../../errors/suggest.js";
import type { Shape } from "../../value/shape.js";

/** The shapes under the first segment of a pointer. */
function shapesUnder(shape: Shape, pointer: Pointer): Shape[] {
  if (shape.kind === "any") return [shape];
  if (shape.kind === "map") return [shape.value];
  if (shape.kind === "list") return /^(?:\*|\d+)$/.test(pointer[0][0]) ? [shape.item] : [];
  if (shape.kind !== "record") return [];
  const fields = shape.fields.filter((field) => below([pointer], field.name, field).length > 0);
  return [...fields.map((field) => field.shape), ...(shape.rest ? [shape.rest] : [])];
}

/** How many segments of the pointer the shapes have, and the shapes that those lead to. */
function follow(roots: readonly Shape[], pointer: Pointer): { length: number; shapes: readonly Shape[] } {
  let shapes = roots;
  for (let length = 0; ; length++) {
    const rest = pointer.slice(length);
    const next = rest.length === 0 ? [] : shapes.flatMap((shape) => shapesUnder(shape, rest));
    if (next.length === 0) return { length, shapes };
    shapes = [...new Set(next)];
  }
}

/** A pointer also applies to each record of a list, and may start with the index of a record in a stream. */
const readingsOf = (shape: Shape): Shape[] => [
  shape,
  shape.kind === "list" ? shape.item : { kind: "list", item: shape },
];

/** `replies` is read only as far as is needed. With none, nothing is known of the replies. */
export function checkOmit(omit: readonly string[] = [], replies: () => Iterable<Shape>): void {
  for (const text of omit) {
    const [pointer] = pointersOf([text]).given;
    const seen: Shape[] = [];
    const isHeld = (): boolean => {
      for (const shape of replies()) {
        seen.push(...readingsOf(shape));
        if (follow(readingsOf(shape), pointer).length === pointer.length) return true;
      }
      return seen.length === 0;
    };
    if (isHeld()) continue;
    const { length, shapes } = follow(seen, pointer);
    const segments = parsePointer(text);
    const names = shapes.flatMap((shape) =>
      shape.kind === "record" ? shape.fields.map(({ name }) => name) : [],
    );
    const near = closestName(names, segments[length]);
    const isList = length > 0 && shapes.some(({ kind }) => kind === "list");
    const meant = near ? segments.with(length, near) : isList && segments.toSpliced(length, 0, "*");
    const hint = meant ? `. Did you mean ${quote(toPointer(meant))}?` : "";
    throw new Error(`no reply of this route can hold ${quote(text)}, so it would hide nothing${hint}`);
  }
}
