import { malformedAtLine } from "../../errors/index.js";
import type { CodecContext, PositionedValue } from "../codec.js";
import { inRecord } from "../framing/framing.js";
import { unescapeFormula } from "./formulas.js";
import { chosenDelimiter, declaredDelimiter, findLayout, type Layout } from "./layout.js";
import { type Line, LineReader } from "./lines.js";
import { RecordBuilder } from "./records.js";
import { extent, type Row, RowParser } from "./rows.js";

/** How much is held back to find the delimiter and the header. */
const SAMPLE_LINES = 32;
const SAMPLE_BYTES = 256 * 1024;
const END_OF_FILE_MARK = "\x1a";

class TableReader {
  private readonly chosen: string | undefined;
  private declared: string | undefined;
  private readonly sample: Line[] = [];
  private sampleBytes = 0;
  private table: { readonly layout: Layout; readonly parser: RowParser } | undefined;
  private builder: RecordBuilder | undefined;
  private count = 0;
  /** In a table of one column, empty lines are records once another record follows them. */
  private emptyLines = 0;

  constructor(
    private readonly candidates: readonly string[],
    private readonly context: CodecContext,
  ) {
    this.chosen = chosenDelimiter(context);
  }

  *push(lines: Iterable<Line>): Iterable<PositionedValue> {
    for (const line of lines) {
      if (this.table) {
        const row = this.read(line, this.table.layout, this.table.parser);
        for (; row && this.emptyLines > 0; this.emptyLines--)
          yield this.record({ cells: [""], quoted: [], line: row.line - this.emptyLines });
        if (row) yield this.record(row);
      } else if (this.hold(line)) yield* this.start();
    }
  }

  *end(lines: Iterable<Line>): Iterable<PositionedValue> {
    for (const line of lines) if (line.text !== END_OF_FILE_MARK) yield* this.push([line]);
    if (!this.table) yield* this.start();
    this.table?.parser.end();
    if (this.builder || (this.context.isReply && !this.context.options.headerRow)) return;
    const { headerRow } = this.context.options;
    const cause = headerRow
      ? "headerRow names this line, but the file has no header there"
      : "the file is empty, so it has no header";
    throw malformedAtLine("CSV", headerRow ?? 1, 1, cause);
  }

  /** Says whether the sample is now full. */
  private hold(line: Line): boolean {
    if (this.sample.length === 0) {
      const declared = declaredDelimiter(line.text);
      this.declared ??= declared;
      const isAbove = line.number < (this.context.options.headerRow ?? 0);
      if (isAbove || declared !== undefined || line.text.trim() === "") return false;
    }
    this.sampleBytes += line.bytes;
    return this.sample.push(line) >= SAMPLE_LINES || this.sampleBytes >= SAMPLE_BYTES;
  }

  private start(): Iterable<PositionedValue> {
    const { options, limits, onWarning } = this.context;
    const known = this.chosen ?? this.declared;
    const layout = findLayout(this.sample, known === undefined ? this.candidates : [known], this.context);
    const { titleLine, headerLine } = layout;
    if (titleLine)
      onWarning?.(
        `The CSV header was taken from line ${headerLine}, and what is above it was skipped as a title; headerRow=${titleLine} keeps it`,
      );
    this.table = { layout, parser: new RowParser(layout.delimiter, limits.bodyBytes, options.quote) };
    return this.push(this.sample.splice(0));
  }

  /** The row that this line completes, if it is a record. */
  private read(line: Line, layout: Layout, parser: RowParser): Row | undefined {
    const row = parser.push(line);
    if (!row || row.line < layout.headerLine) return undefined;
    if (this.context.options.escapeFormulas) row.cells = row.cells.map(unescapeFormula);
    // Many programs write tabs with no quoting at all, so there a quote may be text.
    if (row.linesLookLikeRows && layout.delimiter === "\t" && !this.context.options.quote) {
      const cause = `lines ${row.line} to ${line.number} could be one record with a quoted cell, or a record each; set quote=double or quote=none`;
      throw malformedAtLine("TSV", row.line, 1, cause);
    }
    if (this.builder?.width === 1) {
      if (row.quoted[0] || row.cells.some((cell) => cell !== "")) return row;
      this.emptyLines++;
    }
    if (extent(row) === 0) return undefined;
    if (this.builder) return row;
    this.builder = new RecordBuilder(row, layout, this.context);
    return undefined;
  }

  private record(row: Row): PositionedValue {
    const builder = this.builder as RecordBuilder;
    const index = this.count++;
    builder.checkWidth(row);
    try {
      return { value: builder.build(row), line: row.line };
    } catch (error) {
      throw inRecord(error, index, { line: row.line });
    }
  }
}

export async function* readTable(
  chunks: AsyncIterable<Uint8Array>,
  candidates: readonly string[],
  context: CodecContext,
): AsyncIterable<Iterable<PositionedValue>> {
  const lines = new LineReader(context);
  const table = new TableReader(candidates, context);
  for await (const chunk of chunks) yield table.push(lines.push(chunk));
  yield table.end(lines.end());
}
