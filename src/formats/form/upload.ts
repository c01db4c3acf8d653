/** Follows a multipart form as it arrives, so that its files need not be held while its fields are checked. */
import { asBuffer, NO_BYTES } from "../../bytes/buffers.js";
import { ChunkList } from "../../bytes/chunks.js";
import { encodingOf, type FormSettings } from "../form-settings.js";
import { malformedForm } from "./entry.js";
import { readPartHead } from "./multipart.js";

const [CR, LF] = [0x0d, 0x0a];

/** A run of the body's bytes. Joined, the pieces are the body. */
export interface Piece {
  readonly bytes: Uint8Array;
  /** It is content of a file, and no part of the outline. */
  readonly isFile: boolean;
}

export class Upload {
  /** The names of the parts so far. */
  readonly names: string[] = [];
  /** The form with each file's size in place of its content. */
  private outline = new ChunkList();
  private readonly marker: string;
  /** What may yet turn out to be a boundary, or a part's headers. */
  private pending = asBuffer(NO_BYTES);
  private isAtStart = true;
  private state: "head" | "field" | "file" | "closed" = "field";
  private fileSize = 0;

  constructor(
    boundary: string,
    private readonly form: FormSettings,
  ) {
    this.marker = `--${boundary}`;
  }

  get outlineBytes(): number {
    return this.outline.size;
  }

  *push(chunk: Uint8Array): Iterable<Piece> {
    this.pending = this.pending.length > 0 ? Buffer.concat([this.pending, chunk]) : asBuffer(chunk);
    for (;;) {
      if (this.state === "head") {
        const isClosing = this.pending.toString("latin1", 0, 2) === "--";
        const head = isClosing ? undefined : readPartHead(this.pending);
        if (!head && !isClosing) return;
        // A boundary right after the headers takes the second of their line breaks, and ends a part with no content.
        if (head && this.pending.length < head.length + this.marker.length) return;
        if (
          head &&
          this.pending.subarray(0, head.length + this.marker.length).includes(`\n${this.marker}`, 0, "latin1")
        )
          throw malformedForm("the headers of a part run into the boundary");
        yield this.take(head?.length ?? 2);
        if (head) this.names.push(head.name);
        this.state = !head ? "closed" : encodingOf(this.form, head.name)?.isFile ? "file" : "field";
      }
      const at = this.nextBoundary();
      if (at === undefined) {
        // Enough stays for a boundary and the line break before it.
        const sure = this.pending.length - this.marker.length - 1;
        if (sure > 0) yield this.take(sure);
        return;
      }
      if (this.state === "closed") throw malformedForm("a part follows the closing boundary");
      const lineBreak = Math.min(at, 2);
      yield this.take(at - lineBreak);
      this.endFile();
      this.state = "head";
      yield this.take(lineBreak + this.marker.length);
    }
  }

  /** The rest of the body. */
  end(): Piece {
    if (this.state !== "closed") throw malformedForm("the last line is not the closing boundary");
    return this.take(this.pending.length);
  }

  /** The outline as a whole form. Before the end, it is closed after the file that is arriving. */
  readOutline(): Buffer {
    const outline = this.outline.join();
    this.outline = new ChunkList();
    this.outline.add(outline);
    const ending =
      this.state === "closed" ? "" : `${this.state === "file" ? this.fileSize : ""}\r\n${this.marker}--`;
    return Buffer.concat([outline, Buffer.from(ending, "latin1")]);
  }

  /** Where the next boundary's dashes are. Some parsers take any line break before them, so all but CRLF are refused. */
  private nextBoundary(): number | undefined {
    const { pending, marker } = this;
    for (
      let at = pending.indexOf(marker, 0, "latin1");
      at >= 0;
      at = pending.indexOf(marker, at + 1, "latin1")
    ) {
      if ((at === 0 && this.isAtStart) || (pending[at - 2] === CR && pending[at - 1] === LF)) return at;
      if (pending[at - 1] === LF || pending[at - 1] === CR)
        throw malformedForm("a boundary must follow CRLF");
    }
    return undefined;
  }

  private take(length: number): Piece {
    const bytes = this.pending.subarray(0, length);
    const isFile = this.state === "file";
    this.pending = this.pending.subarray(length);
    this.isAtStart &&= length === 0;
    if (isFile) this.fileSize += length;
    // A copy, since a few bytes would keep the whole chunk of a file in memory.
    else this.outline.add(Buffer.from(bytes));
    return { bytes, isFile };
  }

  private endFile(): void {
    if (this.state === "file") this.outline.add(Buffer.from(String(this.fileSize)));
    this.fileSize = 0;
  }
}
