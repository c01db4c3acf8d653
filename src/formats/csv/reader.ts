import type { CodecContext, PositionedValue } from "../codec.js";
import { inRecord } from "../framing/framing.js";
import { chosenDelimiter, declaredDelimiter, findLayout, type Layout } from "./layout.js";
import { type Line, LineReader } from "./lines.js";
import { RecordBuilder } from "./records.js";
import { extent, RowParser } from "./rows.js";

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

  constructor(
    private readonly candidates: readonly string[],
    private readonly context: CodecContext,
  ) {
    this.chosen = chosenDelimiter(context);
  }

  *push(lines: Iterable<Line>): Iterable<PositionedValue> {
    for (const line of lines) {
      if (this.table) {
        const record = this.read(line, this.table.layout, this.table.parser);
        if (record) yield record;
      } else if (this.hold(line)) yield* this.start();
    }
  }

  *end(lines: Iterable<Line>): Iterable<PositionedValue> {
    for (const line of lines) if (line.text !== END_OF_FILE_MARK) yield* this.push([line]);
    if (!this.table) yield* this.start();
    this.table?.parser.end();
  }

  /** Says whether the sample is now full. */
  private hold(line: Line): boolean {
    if (this.sample.length === 0) {
      const declared = declaredDelimiter(line.text);
      this.declared ??= declared;
      if (declared !== undefined || line.text.trim() === "") return false;
    }
    this.sampleBytes += line.bytes;
    return this.sample.push(line) >= SAMPLE_LINES || this.sampleBytes >= SAMPLE_BYTES;
  }

  private start(): Iterable<PositionedValue> {
    const { shape, limits } = this.context;
    const known = this.chosen ?? this.declared;
    const layout = findLayout(this.sample, known === undefined ? this.candidates : [known], shape);
    this.table = { layout, parser: new RowParser(layout.delimiter, limits.bodyBytes) };
    return this.push(this.sample.splice(0));
  }

  private read(line: Line, layout: Layout, parser: RowParser): PositionedValue | undefined {
    const row = parser.push(line);
    if (!row || row.line < layout.headerLine || extent(row) === 0) return undefined;
    if (!this.builder) {
      this.builder = new RecordBuilder(row, layout, this.context);
      return undefined;
    }
    const index = this.count++;
    this.builder.checkWidth(row);
    try {
      return { value: this.builder.build(row), line: row.line };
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
