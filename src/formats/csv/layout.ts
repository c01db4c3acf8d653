/** Finds the delimiter and the header from the first lines of a file. */
import { malformedAtLine, PolywireError, quote } from "../../errors/index.js";
import type { Shape } from "../../value/shape.js";
import type { CodecContext } from "../codec.js";
import type { Options } from "../options.js";
import type { Line } from "./lines.js";
import { extent, isProse, type Row, RowParser } from "./rows.js";
import { chooseHeader, countFields } from "./titles.js";

export const DELIMITERS = [",", ";", "\t", "|"];
const DELIMITER_NAMES = new Map(Object.entries({ tab: "\t", "\\t": "\t", comma: ",", semicolon: ";" }));

export interface Layout {
  readonly delimiter: string;
  /** The header is the first row from this line on that is not blank. */
  readonly headerLine: number;
  /** The line of the first row above it, if one was skipped. */
  readonly titleLine?: number;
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

function sampleRows(
  lines: readonly Line[],
  delimiter: string,
  { quote }: Options,
): { rows: Row[]; broken: boolean } {
  const parser = new RowParser(delimiter, Number.POSITIVE_INFINITY, quote);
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

interface Trial extends Layout {
  readonly header?: Row;
  readonly isDoubtful?: boolean;
  /** The share of the rows that fit the header, less for signs of the wrong delimiter. */
  readonly agreement: number;
}

function tryDelimiter(
  lines: readonly Line[],
  delimiter: string,
  isUsual: boolean,
  { options, shape }: CodecContext,
): Trial {
  const { rows, broken } = sampleRows(lines, delimiter, options);
  const filled = rows.filter((row) => extent(row) > 0);
  const { index, isDoubtful = false } = options.headerRow ? { index: 0 } : chooseHeader(rows, isUsual, shape);
  const [header, ...body] = filled.slice(index);
  if (!header || header.cells.length < 2) return { delimiter, headerLine: 0, body, agreement: 0 };
  const width = header.cells.length;
  const fitting = body.filter((row) => row.cells.length >= extent(header) && extent(row) <= width).length;
  // Signs of the wrong delimiter: quotes inside a bare name, or a title that looks like a header.
  const cutsQuotes =
    options.quote !== "none" && header.cells.some((cell, at) => !header.quoted[at] && cell.includes('"'));
  const skipsHeader = index > 0 && /\S[,;\t]\S/.test(filled[0].cells[0]);
  const share = (fitting + 1) / (body.length + 1) / (broken || cutsQuotes || skipsHeader ? 2 : 1);
  const agreement = delimiter === "|" && share < 1 ? 0 : share;
  const titleLine = index > 0 ? filled[0].line : undefined;
  return { delimiter, headerLine: header.line, titleLine, header, body, isDoubtful, agreement };
}

/** Between delimiters that fit equally, the first sign that tells them apart decides. */
function compareTrials(a: Trial, b: Trial, shape: Shape | undefined): number {
  if (a.agreement !== b.agreement || !a.header || !b.header) return b.agreement - a.agreement;
  return (
    countFields(b.header, shape) - countFields(a.header, shape) ||
    a.header.line - b.header.line ||
    Number(b.delimiter === "\t") - Number(a.delimiter === "\t") ||
    Number(isProse(a.header)) - Number(isProse(b.header))
  );
}

/** A file that is called TSV and has no tabs is more often a misnamed one than one column. */
function refuseOtherDelimiters(lines: readonly Line[], context: CodecContext): void {
  for (const delimiter of [",", ";"]) {
    const { agreement, header, body, titleLine } = tryDelimiter(lines, delimiter, false, context);
    if (agreement < 1 || !header || body.length === 0 || titleLine || isProse(header)) continue;
    const cause = `there are no tabs, but ${quote(delimiter)} could separate the cells; set the format to csv, or delimiter=tab for one column`;
    throw malformedAtLine("TSV", header.line, 1, cause);
  }
}

/** The first of `candidates` stands when none of them splits the header. Where two readings fit, it refuses. */
export function findLayout(
  lines: readonly Line[],
  candidates: readonly string[],
  context: CodecContext,
): Layout {
  const byEvidence = (a: Trial, b: Trial): number => compareTrials(a, b, context.shape);
  const widthOf = ({ header }: Trial): number => header?.cells.length ?? 0;
  const trials = candidates.map((delimiter, at) => tryDelimiter(lines, delimiter, at === 0, context));
  const fitting = trials.filter(({ agreement }) => agreement > 0);
  const [best = trials[0], next] = fitting.sort((a, b) => byEvidence(a, b) || widthOf(b) - widthOf(a));
  if (next && best.agreement === 1 && byEvidence(best, next) === 0 && widthOf(best) - widthOf(next) < 2) {
    const cause = `both ${quote(best.delimiter)} and ${quote(next.delimiter)} could separate the cells; choose one with delimiter=`;
    throw malformedAtLine("CSV", best.headerLine, 1, cause);
  }
  if (best.agreement === 0 && best.delimiter === "\t" && !context.options.delimiter)
    refuseOtherDelimiters(lines, context);
  if (!best.isDoubtful) return best;
  const { titleLine = 1, headerLine, delimiter } = best;
  const orColumn = delimiter === candidates[0] ? "" : `, or delimiter=${candidates[0]} for one column`;
  const cause = `this line could be the header, or a title above the header on line ${headerLine}; set headerRow=${titleLine} or headerRow=${headerLine}${orColumn}`;
  throw malformedAtLine("CSV", titleLine, 1, cause);
}
