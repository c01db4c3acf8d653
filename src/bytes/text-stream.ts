import { TextDecoder } from "node:util";
import { asBuffer } from "./buffers.js";
import { decodeAs, detectEncoding, encodingNamed, InvalidText, notACharacter } from "./text.js";
import { TextPosition } from "./text-position.js";

const NOTHING = Buffer.alloc(0);
const UTF8_BOM = Buffer.from("\ufeff");
const DETECTION_BYTES = 4;

/** Decodes the next piece of a text, or throws `InvalidText`. */
type Decoder = (bytes: Buffer, last: boolean) => string;

/**
 * The streaming twin of `decodeText`: any charset in, UTF-8 without a BOM out. Text before a fault comes
 * out before the fault is thrown. UTF-8 passes through as it is, unchecked and cut anywhere: whoever
 * decodes a record checks it.
 */
export class TextStream {
  private encoding: string;
  /** The first bytes, until they show the encoding. */
  private head: Buffer | undefined = NOTHING;
  private decoder: Decoder | undefined;
  private started = false;
  private readonly position = new TextPosition();

  constructor(charset?: string) {
    this.encoding = encodingNamed(charset);
  }

  push(chunk: Uint8Array): Iterable<Buffer> {
    return this.convert(asBuffer(chunk), false);
  }

  end(): Iterable<Buffer> {
    return this.convert(NOTHING, true);
  }

  private *convert(chunk: Buffer, last: boolean): Iterable<Buffer> {
    const bytes = this.head === undefined ? chunk : this.detect(this.head, chunk, last);
    if (this.decoder === undefined) {
      if (bytes.length > 0) yield bytes;
      return;
    }
    let text: string;
    try {
      text = this.decoder(bytes, last);
    } catch (error) {
      if (!(error instanceof InvalidText)) throw error;
      yield* this.encode(error.valid);
      throw notACharacter(this.encoding, this.position.line, this.position.column);
    }
    yield* this.encode(text);
  }

  private detect(head: Buffer, chunk: Buffer, last: boolean): Buffer {
    const bytes = head.length === 0 ? chunk : Buffer.concat([head, chunk]);
    if (!last && !showsEncoding(bytes)) {
      this.head = Buffer.from(bytes);
      return NOTHING;
    }
    this.head = undefined;
    this.encoding = detectEncoding(bytes.subarray(0, DETECTION_BYTES), this.encoding);
    if (this.encoding === "utf-8") {
      return UTF8_BOM.equals(bytes.subarray(0, UTF8_BOM.length)) ? bytes.subarray(UTF8_BOM.length) : bytes;
    }
    const fixedWidth = /^(utf-|us-ascii$|windows-1252$)/.test(this.encoding);
    this.decoder = fixedWidth ? unitDecoder(this.encoding) : statefulDecoder(this.encoding);
    return bytes;
  }

  private *encode(text: string): Iterable<Buffer> {
    if (text === "") return;
    const bytes = Buffer.from(!this.started && text.charCodeAt(0) === 0xfeff ? text.slice(1) : text);
    this.started = true;
    this.position.advance(bytes, 0, bytes.length);
    if (bytes.length > 0) yield bytes;
  }
}

/** Two ASCII bytes are enough, so that a first record as short as `{}` does not wait for the second. */
function showsEncoding(bytes: Buffer): boolean {
  if (bytes.length >= DETECTION_BYTES) return true;
  return bytes.length >= 2 && bytes.every((byte) => byte > 0 && byte < 0x80);
}

/** Holds back a character that the chunk cuts in two, and reads the rest as a whole text. */
function unitDecoder(encoding: string): Decoder {
  let rest = NOTHING;
  return (chunk, last) => {
    const bytes = rest.length === 0 ? chunk : Buffer.concat([rest, chunk]);
    const end = last ? bytes.length : endOfWholeCharacters(bytes, encoding);
    rest = Buffer.from(bytes.subarray(end));
    return decodeAs(bytes.subarray(0, end), encoding);
  };
}

function endOfWholeCharacters(bytes: Buffer, encoding: string): number {
  if (encoding.startsWith("utf-32")) return bytes.length - (bytes.length % 4);
  if (!encoding.startsWith("utf-16")) return bytes.length;
  const end = bytes.length - (bytes.length % 2);
  const endsInHighSurrogate = end > 0 && (bytes[end - (encoding === "utf-16be" ? 2 : 1)] & 0xfc) === 0xd8;
  return endsInHighSurrogate ? end - 2 : end;
}

/** A strict decoder does not say where it failed, so a lenient one keeps step with it. */
function statefulDecoder(encoding: string): Decoder {
  const strict = new TextDecoder(encoding, { fatal: true });
  const lenient = new TextDecoder(encoding);
  return (bytes, last) => {
    const text = lenient.decode(bytes, { stream: !last });
    try {
      return strict.decode(bytes, { stream: !last });
    } catch {
      throw new InvalidText(text.split("\ufffd", 1)[0], encoding);
    }
  };
}
