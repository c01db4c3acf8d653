import { CorruptData, PolywireError } from "../../errors/index.js";
import type { Limits } from "../../value/limits.js";
import { tooDeep } from "../../value/limits.js";
import { checkDistinct, MAX_COLUMNS } from "../columnar/rows.js";
import { textOf } from "../columnar/scalars.js";
import type { Levels } from "./column.js";
import { annotationOf } from "./logical-types.js";
import type { Struct } from "./thrift.js";

const REPETITION = { required: 0, repeated: 2 };

export interface Field extends Levels {
  readonly name: string;
  readonly element: Struct;
  readonly isRequired: boolean;
  readonly isRepeated: boolean;
  /** Set on the group around a repeated field. */
  readonly wraps?: "list" | "map";
  readonly children: readonly Field[];
  /** For a leaf, its place among the columns of a row group. */
  readonly column: number;
}

/** The top-level fields of a footer's schema, which lists its tree depth first. */
export function readFields(elements: readonly Struct[], limits: Limits): readonly Field[] {
  if (elements.length > MAX_COLUMNS) {
    throw new PolywireError("body_too_large", `The Parquet schema has more than ${MAX_COLUMNS} fields`);
  }
  let next = 0;
  let columns = 0;

  function take(): Struct {
    if (next === elements.length) throw new CorruptData("its schema ends early");
    return elements[next++];
  }

  function childrenOf(element: Struct, levels: Levels, depth: number): Field[] {
    const children: Field[] = [];
    for (let left = element.size(5, 0); left > 0; left--) children.push(field(levels, depth));
    checkDistinct(children);
    return children;
  }

  /** A list or a map takes two levels of the schema, and counts as one. */
  function field(parent: Levels, depth: number): Field {
    if (depth > limits.depth) throw tooDeep(limits);
    const element = take();
    const isRequired = element.number(3) === REPETITION.required;
    const isRepeated = element.number(3) === REPETITION.repeated;
    const levels = {
      definition: parent.definition + (isRequired ? 0 : 1),
      repetition: parent.repetition + (isRepeated ? 1 : 0),
    };
    const kind = annotationOf(element).name;
    const isWrapper =
      (kind === "list" || kind === "map") && elements[next]?.number(3) === REPETITION.repeated;
    const wraps = isWrapper && element.size(5, 0) === 1 ? kind : undefined;
    const children = childrenOf(element, levels, wraps && !isRepeated ? depth : depth + 1);
    const column = children.length === 0 ? columns++ : -1;
    return {
      name: textOf(element.bytes(4)),
      element,
      isRequired,
      isRepeated,
      wraps,
      children,
      column,
      ...levels,
    };
  }

  const fields = childrenOf(take(), { definition: 0, repetition: 0 }, 1);
  if (next < elements.length) throw new CorruptData("its schema has fields outside its root");
  return fields;
}
