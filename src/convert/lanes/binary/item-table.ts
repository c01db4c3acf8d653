import { ABSENT, type BinaryFormat, type Heads, SIGNED } from "./heads.js";

/** What a first byte starts. Zero is a timestamp, or what the lane leaves to the general path: other tags, half floats, chunks. */
export const TEXT = 1;
export const UNSIGNED = 2;
export const MAP = 3;
export const LIST = 4;
export const FLOAT = 5;
export const NULL = 6;
export const FALSE = 7;
export const TRUE = 8;
export const NEGATIVE = 9;
const TWOS_COMPLEMENT = 10;
export const BYTES = 11;

export const isInteger = (kind: number): boolean =>
  kind === UNSIGNED || kind === NEGATIVE || kind === TWOS_COMPLEMENT;

/** The count of a container that runs until a break. */
const UNTIL_BREAK = -1;

/** For each first byte: its kind in bits 0 to 3, the width of its argument in 4 to 7, then an inline argument. */
export function itemTable(format: BinaryFormat): Int32Array {
  const table = new Int32Array(256);

  function put(head: number, kind: number, width = 0, argument = 0): void {
    if (head !== ABSENT) table[head] = kind | (width << 4) | (argument << 8);
  }

  function putAll({ inline, inlineCount, one, two, four, eight }: Heads, kind: number, first = 0): void {
    for (let index = 0; index < inlineCount; index++) put(inline + index, kind, 0, first + index);
    put(one, kind, 1);
    put(two, kind, 2);
    put(four, kind, 4);
    if (isInteger(kind)) put(eight, kind, 8);
  }

  putAll(format.unsigned, UNSIGNED);
  if (format.negative) putAll(format.negative, NEGATIVE);
  else putAll(SIGNED, TWOS_COMPLEMENT, -SIGNED.inlineCount);
  putAll(format.text, TEXT);
  putAll(format.bytes, BYTES);
  putAll(format.list, LIST);
  putAll(format.map, MAP);
  put(format.openList, LIST, 0, UNTIL_BREAK);
  put(format.openMap, MAP, 0, UNTIL_BREAK);
  put(format.null, NULL);
  put(format.false, FALSE);
  put(format.true, TRUE);
  put(format.float32, FLOAT, 4);
  put(format.float64, FLOAT, 8);
  return table;
}
