/** Finds the delimiter and the header from the first lines of a file. */
import { PolywireError, quote } from "../../errors/index.js";
import { fieldNamed, type Shape } from "../../value/shape.js";
import type { CodecContext } from "../codec.js";
import type { Line } from "./lines.js";
import { extent, isFilled, type Row, RowParser } from "./rows.js";

export const DELIMITERS = [",", ";", "\t", "|"];
const DELIMITER_NAMES = new Map(Object.entries({ tab: "\t", "\\t": "\t", comma: ",", semicolon: ";" }));
const NUMERIC = /^\s*[-+]?\d[\d.,:/-]*\s*$/;

export interface Layout {
  readonly delimiter: string;
  /** The header is the first row from this line on that is not blank. */
  readonly headerLine: number;
  /** The sampled rows below the header. */
  readonly body: readonly Row[];
}

export function chosenDelimiter({ options: { delimiter } }: CodecContext): string | undefined {
  if (delimiter === undefined) return undefined;
  const character = DELIMITER_NAMES.get(delimiter) ?? delimiter;
  if (/^[^"\r\n\0\ufeff\p{L}\p{N}\p{Surrogate}]$/u.test(character)) return character;
  const rule = "one character that is not a letter, digit, quote or line end, or the word tab";
  throw new PolywireError("bad_parameter", `delimiter must be ${rule}; found ${quote(delimiter)}`);
}

/** The delimiter that a first line such as `sep=;` names. A spreadsheet may have padded that line. */
export function declaredDelimiter(text: string): string | undefined {
  return /^("?)sep=([^"\p{L}\p{N}])\1[,;\t ]*$/iu.exec(text)?.[2];
}

function sampleRows(lines: readonly Line[], delimiter: string): { rows: Row[]; broken: boolean } {
  const parser = new RowParser(delimiter, Number.POSITIVE_INFINITY);
  const rows: Row[] = [];
  try {
    for (const line of lines) {
      const row = parser.push(line);
      if (row) rows.push(row);
    }
  } catch (error) {
    if (!(error instanceof PolywireError)) throw error;
    return { rows, broken: true };
  }
  return { rows, broken: false };
}

function namesAField({ cells }: Row, shape: Shape | undefined): boolean {
  return shape?.kind === "record" && cells.some((cell) => fieldNamed(shape, cell.trim()));
}

const hasNumbers = ({ cells }: Row): boolean => cells.some((cell) => NUMERIC.test(cell));

/** As in `Smith, John`: the delimiters are punctuation. */
export function isProse(row: Row): boolean {
  return row.cells.slice(1, extent(row)).every((cell) => cell.startsWith(" "));
}

const countFilled = (row: Row): number => row.cells.filter((_, at) => isFilled(row, at)).length;

/** Skipping a row loses it, so the row below must look like a header, and those above must not. */
function isHeaderBelowTitle(above: Row[], row: Row, below: Row[], afterGap: boolean, shape?: Shape): boolean {
  const width = extent(row);
  if (width < 2 || above.some((title) => countFilled(title) >= width)) return false;
  if (namesAField(row, shape)) return true;
  if (NUMERIC.test(row.cells[0]) || below.some((record) => extent(record) > row.cells.length)) return false;
  if (!above.every((title) => isProse(title) || title.cells[0].startsWith("#"))) {
    const namesGroups = above.every(
      (title) => countFilled(title) * 2 <= width && title.cells.length >= width,
    );
    const standsOut = afterGap || (namesGroups && width > 2 && below.some(hasNumbers));
    return standsOut && !hasNumbers(row) && countFilled(row) === width;
  }
  if (afterGap) return true;
  if (below.length === 0) return false;
  const isPhrase = /\S\s+\S/.test(above[0].cells[0]);
  if (hasNumbers(row)) return isPhrase && width > 2 && !isProse(row);
  return below.some(hasNumbers) || width > 2 || (isPhrase && !isProse(row));
}

/** The index of the header among the rows that are not blank. */
function headerIndex(rows: Row[], filled: Row[], shape: Shape | undefined): number {
  if (filled.length === 0 || (namesAField(filled[0], shape) && extent(filled[0]) > 1)) return 0;
  const isComplete = extent(filled[0]) >= (filled[1]?.cells.length ?? 0) && !isFilled(filled[0], 0);
  // A data frame leaves the name of its index, and only that, empty.
  if (isComplete && countFilled(filled[0]) === extent(filled[0]) - 1) return 0;
  const index = filled.findIndex((row, at) => {
    if (at === 0) return false;
    if (namesAField(filled[0], shape) && !namesAField(row, shape)) return false;
    const afterGap = rows[rows.indexOf(row) - 1] !== filled[at - 1];
    return isHeaderBelowTitle(filled.slice(0, at), row, filled.slice(at + 1), afterGap, shape);
  });
  return Math.max(index, 0);
}

function tryDelimiter(lines: readonly Line[], delimiter: string, shape?: Shape): Layout & { score: number } {
  const { rows, broken } = sampleRows(lines, delimiter);
  const filled = rows.filter((row) => extent(row) > 0);
  const index = headerIndex(rows, filled, shape);
  const [header, ...body] = filled.slice(index);
  if (!header || header.cells.length < 2) return { delimiter, headerLine: 0, body, score: 0 };
  const width = header.cells.length;
  const fitting = body.filter((row) => row.cells.length >= extent(header) && extent(row) <= width).length;
  // Signs of the wrong delimiter: quotes inside a bare name, or a title that looks like a header.
  const cutsQuotes = header.cells.some((cell, at) => !header.quoted[at] && cell.includes('"'));
  const skipsHeader = index > 0 && /\S[,;\t]\S/.test(filled[0].cells[0]);
  const agreement = (fitting + 1) / (body.length + 1) / (broken || cutsQuotes || skipsHeader ? 2 : 1);
  // Between delimiters that fit equally: no title, then the one that is rarer in text, then more columns.
  const tieBreak = (index === 0 ? 4 : 0) + (delimiter === ";" || delimiter === "\t" ? 2 : 0) - 1 / width;
  const score = delimiter === "|" && agreement < 1 ? 0 : agreement + tieBreak / 1e4;
  return { delimiter, headerLine: header.line, body, score };
}

/** The first of `candidates` stands when none of them splits the header. */
export function findLayout(lines: readonly Line[], candidates: readonly string[], shape?: Shape): Layout {
  return candidates
    .map((delimiter) => tryDelimiter(lines, delimiter, shape))
    .reduce((best, layout) => (layout.score > best.score ? layout : best));
}
