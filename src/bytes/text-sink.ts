import { ByteSink } from "./byte-sink.js";

const PENDING_CHARACTERS = 4096;

/** Gathers small pieces of text as UTF-8, so that a long output is never one string. */
export class TextSink extends ByteSink {
  private pending = "";

  write(text: string): void {
    this.pending += text;
    if (this.pending.length >= PENDING_CHARACTERS) this.flush();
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
