import { TextDecoder } from "@exodus/bytes/encoding.js";
import { asBuffer } from "./buffers.js";
import { encodingOf, notACharacter } from "./text.js";
import { TextPosition } from "./text-position.js";

const NOTHING = Buffer.alloc(0);
const UTF8_BOM = Buffer.from("\ufeff");

type Decoder = InstanceType<typeof TextDecoder>;

/**
 * The streaming twin of `decodeText`: any charset in, UTF-8 without a BOM out. Text before a fault comes
 * out before the fault is thrown. UTF-8 passes through as it is, unchecked and cut anywhere: whoever
 * decodes a record checks it.
 */
export class TextStream {
  private encoding: string;
  /** The first bytes, until they show whether there is a BOM. */
  private head: Buffer | undefined = NOTHING;
  /** A strict decoder does not say where it failed, so a lenient one keeps step with it. */
  private decoders: { strict: Decoder; lenient: Decoder } | undefined;
  private readonly position = new TextPosition();

  constructor(charset?: string) {
    this.encoding = encodingOf(NOTHING, charset);
  }

  push(chunk: Uint8Array): Iterable<Buffer> {
    return this.convert(asBuffer(chunk), false);
  }

  end(): Iterable<Buffer> {
    return this.convert(NOTHING, true);
  }

  private *convert(chunk: Buffer, last: boolean): Iterable<Buffer> {
    const bytes = this.head === undefined ? chunk : this.start(this.head, chunk, last);
    if (this.decoders === undefined) {
      if (bytes.length > 0) yield bytes;
      return;
    }
    const text = this.decoders.lenient.decode(bytes, { stream: !last });
    try {
      this.decoders.strict.decode(bytes, { stream: !last });
    } catch {
      yield* this.encode(text.split("\ufffd", 1)[0]);
      throw notACharacter(this.encoding, this.position.line, this.position.column);
    }
    yield* this.encode(text);
  }

  private start(head: Buffer, chunk: Buffer, last: boolean): Buffer {
    const bytes = head.length === 0 ? chunk : Buffer.concat([head, chunk]);
    if (!last && bytes.length < UTF8_BOM.length && !(bytes[0] < 0x80)) {
      this.head = Buffer.from(bytes);
      return NOTHING;
    }
    this.head = undefined;
    const encoding = encodingOf(bytes, this.encoding);
    this.encoding = encoding;
    if (encoding === "utf-8")
      return UTF8_BOM.equals(bytes.subarray(0, UTF8_BOM.length)) ? bytes.subarray(UTF8_BOM.length) : bytes;
    this.decoders = {
      strict: new TextDecoder(encoding, { fatal: true }),
      lenient: new TextDecoder(encoding),
    };
    return bytes;
  }

  private *encode(text: string): Iterable<Buffer> {
    const bytes = Buffer.from(text);
    this.position.advance(bytes, 0, bytes.length);
    if (bytes.length > 0) yield bytes;
  }
}
