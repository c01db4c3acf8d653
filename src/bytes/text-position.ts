/** The line and column reached in UTF-8 that arrives in pieces, both from 1. A line ends in LF, CRLF or CR; a column is a code point. */
export class TextPosition {
  line = 1;
  column = 1;
  private previous = 0;

  advance(bytes: Uint8Array, start: number, end: number): void {
    let { line, column, previous } = this;
    for (let at = start; at < end; at++) {
      const byte = bytes[at];
      if (byte === 0x0a || byte === 0x0d) {
        if (byte === 0x0d || previous !== 0x0d) line++;
        column = 1;
      } else if ((byte & 0xc0) !== 0x80) column++;
      previous = byte;
    }
    this.line = line;
    this.column = column;
    this.previous = previous;
  }
}
