/** Finds the header among a file's first rows. Skipping a row loses it, so a row's contents never justify that. */
import type { Shape } from "../../value/shape.js";
import { fieldLike } from "./header.js";
import { extent, isFilled, isProse, type Row } from "./rows.js";

const NUMERIC = /^\s*[-+]?\d[\d.,:/-]*\s*$/;

export interface HeaderChoice {
  /** Among the rows that are not blank. */
  readonly index: number;
  /** That row may be the header, but so may the first. */
  readonly isDoubtful?: boolean;
}

export function countFields({ cells }: Row, shape: Shape | undefined): number {
  return new Set(cells.flatMap((cell) => (shape && fieldLike(shape, cell.trim())) ?? [])).size;
}

const countFilled = (row: Row): number => row.cells.filter((_, at) => isFilled(row, at)).length;

/** `rows` has the blank ones too. With a delimiter that is not the usual one, the file may just have one column. */
export function chooseHeader(
  rows: readonly Row[],
  isUsualDelimiter: boolean,
  shape: Shape | undefined,
): HeaderChoice {
  const filled = rows.filter((row) => extent(row) > 0);
  const [first, second] = filled;
  if (!second) return { index: 0 };
  // A data frame leaves the name of its index, and only that, empty.
  if (!isFilled(first, 0) && extent(first) >= second.cells.length && countFilled(first) === extent(first) - 1)
    return { index: 0 };
  const followsGap = (at: number): boolean => rows[rows.indexOf(filled[at]) - 1] !== filled[at - 1];
  const named = countFields(first, shape);
  const counts = filled.map(countFilled);
  let doubt: HeaderChoice | undefined;
  for (const [index, row] of filled.entries()) {
    const [above, below, width] = [filled.slice(0, index), filled.slice(index + 1), extent(row)];
    if (index === 0 || width < 2 || above.some((_, at) => counts[at] >= width)) continue;
    if (countFields(row, shape) > named) return { index };
    if (named > 0 || NUMERIC.test(row.cells[0]) || below.some((next) => extent(next) > row.cells.length))
      continue;
    if (above.every((title) => title.cells[0].startsWith("#"))) return { index };
    // With fewer cells than the rows below it, a line could not be their header.
    const isNarrow = above.every((title) => title.cells.length < width);
    const isAllNames = counts[index] === width && !row.cells.some((cell) => NUMERIC.test(cell));
    // A blank line means nothing in a file that has one before every record.
    const isSetOff = followsGap(index) && below.some((_, at) => !followsGap(index + 1 + at));
    if (isSetOff && (isNarrow || isAllNames)) return { index };
    const isSparse = above.every((title, at) => counts[at] * 2 <= width || isProse(title));
    const fitsAll = below.length > 0 && below.every((next) => next.cells.length >= width);
    if (isSparse && (isUsualDelimiter || !isNarrow || fitsAll)) doubt ??= { index, isDoubtful: true };
  }
  return doubt ?? { index: 0 };
}
