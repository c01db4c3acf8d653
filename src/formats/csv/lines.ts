import { isAscii, isUtf8 } from "node:buffer";
import { notACharacter, validUtf8Prefix } from "../../bytes/text.js";
import { TextStream } from "../../bytes/text-stream.js";
import { malformedAtLine, PolywireError, tooLarge } from "../../errors/index.js";
import type { CodecContext } from "../codec.js";

export interface Line {
  readonly text: string;
  readonly number: number;
  readonly bytes: number;
  /** What ended the line before, which a quoted cell keeps. */
  readonly after: string;
}

const SIGNATURE_BYTES = 4;
const OTHER_FILES = [
  ["PK\x03\x04", "binary data: an Excel workbook (.xlsx), or another zip file. Export its sheet as CSV"],
  ["\xd0\xcf\x11\xe0", "binary data: an Excel workbook (.xls). Export its sheet as CSV"],
  ["\x1f\x8b", "binary data: a gzip file. Unpack it first"],
  ["```", "inside a Markdown fence. Remove the ``` lines"],
  ["<?xm", "XML. Set the format to xml"],
];

export function recordTooLarge(limit: number, line: number): PolywireError {
  const { code, message } = tooLarge(limit, `The record at line ${line}`);
  return new PolywireError(code, message, { members: { line } });
}

/** Cuts bytes into lines of text. */
export class LineReader {
  private readonly stream: TextStream;
  private head = "";
  /** The start of the line, a character for each byte. */
  private held = "";
  private number = 1;
  private after = "";

  constructor(private readonly context: CodecContext) {
    this.stream = new TextStream(context.charset);
  }

  *push(chunk: Uint8Array): Iterable<Line> {
    if (this.head.length < SIGNATURE_BYTES) {
      this.head += String.fromCharCode(...chunk.subarray(0, SIGNATURE_BYTES));
      const kind = OTHER_FILES.find(([signature]) => this.head.startsWith(signature))?.[1];
      if (kind) throw malformedAtLine("CSV", 1, 1, `this is ${kind}`);
    }
    for (const bytes of this.stream.push(chunk)) yield* this.cut(bytes);
  }

  *end(): Iterable<Line> {
    for (const bytes of this.stream.end()) yield* this.cut(bytes);
    if (this.held !== "") yield this.finish("", false);
  }

  private *cut(chunk: Buffer): Iterable<Line> {
    const ascii = isAscii(chunk);
    // LF or CR is searched for again only once it is passed, so a chunk that lacks one is read once.
    let lf = -1;
    let cr = -1;
    for (let start = 0; start < chunk.length; ) {
      if (this.after === "\r" && this.held === "" && chunk[start] === 0x0a) {
        this.after = "\r\n";
        start++;
        continue;
      }
      if (lf < start) lf = chunk.indexOf(0x0a, start) >>> 0;
      if (cr < start) cr = chunk.indexOf(0x0d, start) >>> 0;
      const end = Math.min(lf, cr, chunk.length);
      const limit = this.context.limits.bodyBytes;
      if (this.held.length + end - start > limit) throw recordTooLarge(limit, this.number);
      const piece = chunk.toString("latin1", start, end);
      if (end === chunk.length) this.held += piece;
      else {
        yield this.finish(piece, ascii && this.held === "");
        this.after = end === cr ? "\r" : "\n";
      }
      start = end + 1;
    }
  }

  private finish(piece: string, ascii: boolean): Line {
    const raw = this.held + piece;
    this.held = "";
    const text = ascii || !/[\x80-\xff]/.test(raw) ? raw : this.decode(raw);
    return { text, number: this.number++, bytes: raw.length, after: this.after };
  }

  private decode(raw: string): string {
    const bytes = Buffer.from(raw, "latin1");
    if (isUtf8(bytes)) return bytes.toString();
    throw notACharacter("utf-8", this.number, validUtf8Prefix(bytes).length + 1);
  }
}
