import { CorruptData, PolywireError } from "../../errors/index.js";
import { LongKeys } from "../../value/crowding.js";
import { type Limits, tooDeep } from "../../value/limits.js";
import { checkDistinct, MAX_COLUMNS } from "../columnar/rows.js";
import { textOf } from "../columnar/scalars.js";
import type { Levels } from "./column.js";
import { annotationOf } from "./logical-types.js";
import type { Struct } from "./thrift.js";

const REPETITION = { required: 0, repeated: 2 };

export interface ParquetField extends Levels {
  readonly name: string;
  readonly element: Struct;
  readonly isRequired: boolean;
  readonly isRepeated: boolean;
  /** Set on a group whose value is that of its only child: a repeated field, or the item within one. */
  readonly wraps?: "list" | "map" | "item";
  readonly children: readonly ParquetField[];
  /** For a leaf, its place among the columns of a row group. */
  readonly column: number;
}

/** Before lists had three levels, the repeated field was the item itself. */
function isOwnItem(listName: string, { name, children }: ParquetField): boolean {
  return children.length !== 1 || children[0].isRepeated || name === "array" || name === `${listName}_tuple`;
}

/** The top-level fields of a footer's schema, which lists its tree depth first. */
export function readFields(elements: readonly Struct[], limits: Limits): readonly ParquetField[] {
  if (elements.length > MAX_COLUMNS) {
    throw new PolywireError("body_too_large", `The Parquet schema has more than ${MAX_COLUMNS} fields`);
  }
  const longKeys = new LongKeys();
  let next = 0;
  let columns = 0;

  function take(): Struct {
    if (next === elements.length) throw new CorruptData("its schema ends early");
    return elements[next++];
  }

  function childrenOf(element: Struct, levels: Levels, depth: number): ParquetField[] {
    const children: ParquetField[] = [];
    for (let left = element.size(5, 0); left > 0; left--) children.push(field(levels, depth));
    checkDistinct(children);
    return children;
  }

  /** A list or a map takes two levels of the schema, and counts as one. */
  function field(parent: Levels, depth: number): ParquetField {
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
    const name = textOf(element.bytes(4));
    longKeys.admit(name);
    if (wraps === "list" && !isOwnItem(name, children[0])) children[0] = { ...children[0], wraps: "item" };
    return { name, element, isRequired, isRepeated, wraps, children, column, ...levels };
  }

  const fields = childrenOf(take(), { definition: 0, repetition: 0 }, 1);
  if (next < elements.length) throw new CorruptData("its schema has fields outside its root");
  return fields;
}
