import { eachSlice } from "../util/long-text.js";
import { ByteSink } from "./byte-sink.js";

const PENDING_CHARACTERS = 4096;

/** Gathers small pieces of text as UTF-8, so that a long output is never one string. */
export class TextSink extends ByteSink {
  private pending = "";

  write(text: string): void {
    this.pending += text;
    if (this.pending.length >= PENDING_CHARACTERS) this.flush();
  }

  /** Escapes can make text six times as long, so it is never escaped whole. */
  writeEscaped(text: string, escaped: (slice: string) => string): void {
    eachSlice(text, (slice) => this.write(escaped(slice)));
  }

  /** Puts text in front of all that has been written, without a second buffer. */
  prepend(text: string): void {
    const size = Buffer.byteLength(text);
    this.reserve(size);
    this.bytes.copyWithin(size, 0, this.length);
    this.length += this.bytes.write(text);
  }

  override finish(): Buffer {
    this.flush();
    return super.finish();
  }

  protected flush(): void {
    this.reserve(Buffer.byteLength(this.pending));
    this.length += this.bytes.write(this.pending, this.length);
    this.pending = "";
  }
}
