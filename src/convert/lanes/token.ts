import type { Scratch } from "./scratch.js";

/** A scratch buffer has this much room past its end. */
const HEAD_BYTES = 16;

/** A byte past the end counts as zero. */
const wordOf = (bytes: Uint8Array, at: number): number =>
  bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24);

const maskOf = (bytes: number): number => (bytes >= 4 ? -1 : bytes > 0 ? (1 << (8 * bytes)) - 1 : 0);

/**
 * Bytes that come again and again, such as a key. The first sixteen are compared and copied with no loop, since the
 * processor cannot foresee where a loop over a key ends.
 */
export class Token {
  readonly length: number = 0;
  private readonly word0: number = 0;
  private readonly word1: number = 0;
  private readonly word2: number = 0;
  private readonly word3: number = 0;
  private readonly mask0: number = 0;
  private readonly mask1: number = 0;
  private readonly mask2: number = 0;
  private readonly mask3: number = 0;
  private readonly tail: Uint8Array | undefined;

  constructor(bytes: Uint8Array) {
    this.word0 = wordOf(bytes, 0);
    this.word1 = wordOf(bytes, 4);
    this.word2 = wordOf(bytes, 8);
    this.word3 = wordOf(bytes, 12);
    this.mask0 = maskOf(bytes.length);
    this.mask1 = maskOf(bytes.length - 4);
    this.mask2 = maskOf(bytes.length - 8);
    this.mask3 = maskOf(bytes.length - 12);
    this.length = bytes.length;
    this.tail = bytes.length > HEAD_BYTES ? new Uint8Array(bytes.subarray(HEAD_BYTES)) : undefined;
  }

  static of(text: string): Token {
    return new Token(Buffer.from(text));
  }

  isAt(input: Scratch, at: number): boolean {
    const { view } = input;
    return (
      at + this.length <= input.length &&
      (view.getInt32(at, true) & this.mask0) === this.word0 &&
      (view.getInt32(at + 4, true) & this.mask1) === this.word1 &&
      (view.getInt32(at + 8, true) & this.mask2) === this.word2 &&
      (view.getInt32(at + 12, true) & this.mask3) === this.word3 &&
      (this.tail === undefined || isAt(this.tail, input.bytes, at + HEAD_BYTES))
    );
  }

  appendTo(output: Scratch): void {
    output.reserve(this.length);
    const { view, length: at } = output;
    view.setInt32(at, this.word0, true);
    view.setInt32(at + 4, this.word1, true);
    view.setInt32(at + 8, this.word2, true);
    view.setInt32(at + 12, this.word3, true);
    if (this.tail !== undefined) output.bytes.set(this.tail, at + HEAD_BYTES);
    output.length = at + this.length;
  }
}

function isAt(known: Uint8Array, bytes: Uint8Array, start: number): boolean {
  for (let at = 0; at < known.length; at++) if (bytes[start + at] !== known[at]) return false;
  return true;
}

export const NO_TOKEN = Token.of("");
