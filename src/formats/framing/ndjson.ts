import { NO_BYTES } from "../../bytes/buffers.js";
import { malformedAtLine } from "../../errors/index.js";
import type { FramedRecord, Framing } from "./framing.js";
import { isJsonSpace, JsonTextSplitter } from "./text-splitter.js";

const LF = 0x0a;
const CR = 0x0d;
const LINE_END = Uint8Array.of(LF);

function find(chunk: Buffer, byte: number, from: number): number {
  const at = chunk.indexOf(byte, from);
  return at < 0 ? chunk.length : at;
}

class LineSplitter extends JsonTextSplitter {
  private line = 1;
  private blank = true;
  private afterCr = false;
  private isFirst = true;

  protected *cut(chunk: Buffer): Iterable<FramedRecord> {
    // LF or CR is searched for again only once it is passed, so a chunk that lacks one is read once.
    let lf = -1;
    let cr = -1;
    for (let start = 0; start < chunk.length; ) {
      if (this.afterCr && chunk[start] === LF) start++;
      if (lf < start) lf = find(chunk, LF, start);
      if (cr < start) cr = find(chunk, CR, start);
      const end = Math.min(lf, cr);
      this.afterCr = end < chunk.length && end === cr;
      if (this.record.length === 0) this.record.begin(this.offset + start, this.line, 1);
      for (let at = start; this.blank && at < end; at++) this.blank = isJsonSpace(chunk[at]);
      if (end === chunk.length) this.record.hold(chunk, start, end);
      else {
        if (this.blank) {
          this.record.expect(end - start);
          this.record.discard();
        } else yield this.checked(this.finish(chunk, start, end));
        this.blank = true;
        this.line++;
      }
      start = end + 1;
    }
  }

  /** No value ends in a comma or an opening bracket, but the first line of an indented document does. */
  private checked(record: FramedRecord): FramedRecord {
    const last = this.isFirst ? record.bytes.findLast((byte) => !isJsonSpace(byte)) : undefined;
    this.isFirst = false;
    if (last === undefined || !"[{,".includes(String.fromCharCode(last))) return record;
    const cause =
      "this looks like a JSON array or document that spans lines, and not JSON Lines; set the format to json";
    throw malformedAtLine("NDJSON", this.line, 1, cause);
  }

  protected *cutLast(): Iterable<FramedRecord> {
    if (!this.blank) yield this.finish(NO_BYTES, 0, 0);
  }
}

/** One JSON text on each line. */
export const ndjson: Framing = {
  split: (context) => new LineSplitter(context),
  frame(record) {
    const line = Buffer.concat([record, LINE_END]);
    if (line.indexOf(LF) === record.length && !line.includes(CR)) return line;
    // A line end in JSON is only ever layout, so a pretty record can lose its own.
    return line.filter((byte, at) => at === record.length || (byte !== LF && byte !== CR));
  },
  close: () => NO_BYTES,
};
