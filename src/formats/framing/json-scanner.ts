import { isJsonSpace } from "./text-splitter.js";

const QUOTE = 0x22;
const BACKSLASH = 0x5c;

const opens = (byte: number): boolean => byte === 0x5b || byte === 0x7b;
const closes = (byte: number): boolean => byte === 0x5d || byte === 0x7d;

export function startsNoValue(byte: number): boolean {
  return closes(byte) || byte === 0x2c;
}

/** Finds where a JSON value ends, across chunks. It follows strings and brackets; the codec checks the rest. */
export class JsonScanner {
  /** A number or a word, which only the byte after it ends. */
  bare = false;
  private depth = 0;
  private inString = false;
  private escaped = false;

  constructor(
    private readonly maxDepth: number,
    private readonly tooDeep: () => unknown,
  ) {}

  begin(first: number): void {
    this.bare = first !== QUOTE && !opens(first);
  }

  /** The index after the value, or -1 if it goes on past the chunk. */
  findEnd(chunk: Uint8Array, from: number): number {
    return this.bare ? endOfBare(chunk, from) : this.endOfEnclosed(chunk, from);
  }

  private endOfEnclosed(chunk: Uint8Array, from: number): number {
    for (let at = from; at < chunk.length; ) {
      if (this.inString) at = this.passString(chunk, at);
      else {
        const byte = chunk[at++];
        if (byte === QUOTE) this.inString = true;
        else if (closes(byte)) this.depth--;
        else if (opens(byte) && ++this.depth > this.maxDepth) throw this.tooDeep();
      }
      if (this.depth === 0 && !this.inString) return at;
    }
    return -1;
  }

  private passString(chunk: Uint8Array, from: number): number {
    let at = this.escaped ? from + 1 : from;
    this.escaped = false;
    while (at < chunk.length) {
      const byte = chunk[at++];
      if (byte === QUOTE) {
        this.inString = false;
        return at;
      }
      if (byte === BACKSLASH) at++;
    }
    this.escaped = at > chunk.length;
    return chunk.length;
  }
}

function endOfBare(chunk: Uint8Array, from: number): number {
  for (let at = from; at < chunk.length; at++) {
    const byte = chunk[at];
    if (isJsonSpace(byte) || startsNoValue(byte) || opens(byte) || byte === QUOTE) return at;
  }
  return -1;
}
