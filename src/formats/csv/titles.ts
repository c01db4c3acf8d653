/** Finds the header among a file's first rows. Skipping a row loses it, so that takes strong evidence. */
import { fieldNamed, type Shape } from "../../value/shape.js";
import { extent, isFilled, isProse, type Row } from "./rows.js";

const NUMERIC = /^\s*[-+]?\d[\d.,:/-]*\s*$/;

export interface HeaderChoice {
  /** Among the rows that are not blank. */
  readonly index: number;
  /** That row may be the header, but so may the first. */
  readonly isDoubtful?: boolean;
}

export function countFields({ cells }: Row, shape: Shape | undefined): number {
  return shape?.kind === "record" ? cells.filter((cell) => fieldNamed(shape, cell.trim())).length : 0;
}

const hasNumbers = ({ cells }: Row): boolean => cells.some((cell) => NUMERIC.test(cell));
const countFilled = (row: Row): number => row.cells.filter((_, at) => isFilled(row, at)).length;
const isOneText = (row: Row): boolean => countFilled(row) === 1 || isProse(row);

/** A row of words, above a column that holds nothing but numbers. */
function headsNumbers(row: Row, below: readonly Row[]): boolean {
  const isNumeric = (column: number): boolean => {
    const filled = below.filter((record) => isFilled(record, column));
    return filled.length > 0 && filled.every(({ cells }) => NUMERIC.test(cells[column]));
  };
  return (
    !hasNumbers(row) && countFilled(row) === extent(row) && row.cells.some((_, column) => isNumeric(column))
  );
}

interface Candidate {
  readonly above: readonly Row[];
  readonly row: Row;
  readonly below: readonly Row[];
  /** A blank row sets it apart, in a file that has none between its records. */
  readonly isAfterGap: boolean;
}

function judge(
  { above, row, below, isAfterGap }: Candidate,
  isUsualDelimiter: boolean,
): "sure" | "doubtful" | undefined {
  const width = extent(row);
  if (NUMERIC.test(row.cells[0]) || below.some((record) => extent(record) > row.cells.length))
    return undefined;
  if (above.every((title) => title.cells[0].startsWith("#"))) return "sure";
  if (!above.every(isOneText)) {
    const namesGroups = above.every(
      (title) => countFilled(title) * 2 <= width && title.cells.length >= width,
    );
    const isHeader = !hasNumbers(row) && countFilled(row) === width;
    return (isAfterGap && isHeader) || (namesGroups && headsNumbers(row, below)) ? "sure" : undefined;
  }
  const isPhrase = /\S\s+\S/.test(above[0].cells[0]);
  // With fewer cells than the rows below it, a line could not be their header.
  const isNarrow = above.every((title) => title.cells.length < width);
  if (isAfterGap && (isPhrase || isNarrow || !hasNumbers(row))) return "sure";
  if (headsNumbers(row, below)) return "sure";
  if (isNarrow && isProse(row)) return undefined;
  if (isNarrow && isPhrase && isUsualDelimiter && below.length > 0 && above.length === 1) return "sure";
  // Otherwise this is one column, some of whose values hold the character.
  const fitsAll = below.length > 0 && below.every((record) => record.cells.length >= width);
  return isUsualDelimiter || !isNarrow || (fitsAll && above.length === 1) ? "doubtful" : undefined;
}

/** `rows` has the blank ones too. With a delimiter that is not the usual one, the file may just have one column. */
export function chooseHeader(
  rows: readonly Row[],
  isUsualDelimiter: boolean,
  shape: Shape | undefined,
): HeaderChoice {
  const filled = rows.filter((row) => extent(row) > 0);
  const [first, second] = filled;
  if (!second || (countFields(first, shape) > 0 && extent(first) > 1)) return { index: 0 };
  // A data frame leaves the name of its index, and only that, empty.
  if (!isFilled(first, 0) && extent(first) >= second.cells.length && countFilled(first) === extent(first) - 1)
    return { index: 0 };
  const followsGap = (at: number): boolean => rows[rows.indexOf(filled[at]) - 1] !== filled[at - 1];
  const isSpacedOut = (from: number): boolean =>
    from < filled.length && filled.every((_, at) => at < from || followsGap(at));
  let doubt: HeaderChoice | undefined;
  for (const [index, row] of filled.entries()) {
    const above = filled.slice(0, index);
    if (index === 0 || extent(row) < 2 || above.some((title) => countFilled(title) >= extent(row))) continue;
    if (countFields(row, shape) > 0) return { index };
    if (countFields(first, shape) > 0) continue;
    const isAfterGap = followsGap(index) && !isSpacedOut(index + 1);
    const verdict = judge({ above, row, below: filled.slice(index + 1), isAfterGap }, isUsualDelimiter);
    if (verdict === "sure") return { index };
    if (verdict) doubt ??= { index, isDoubtful: true };
  }
  return doubt ?? { index: 0 };
}
