import type { Framing } from "./framing.js";
import { type Head, head, itemSequence } from "./item-splitter.js";

const EXTENSION_TYPE_BYTES = 1;

function headOf(byte: number): Head {
  if (byte < 0x80 || byte >= 0xe0) return head("bytes"); // fixint
  if (byte < 0x90) return head("items", 2 * (byte - 0x80)); // fixmap
  if (byte < 0xa0) return head("items", byte - 0x90); // fixarray
  if (byte < 0xc0) return head("bytes", byte - 0xa0); // fixstr
  if (byte === 0xc1) return head("invalid");
  if (byte < 0xc4) return head("bytes"); // nil, false, true
  if (byte < 0xc7) return head("bytes", 0, 1 << (byte - 0xc4)); // bin
  if (byte < 0xca) return head("bytes", EXTENSION_TYPE_BYTES, 1 << (byte - 0xc7)); // ext
  if (byte < 0xcc) return head("bytes", 4 << (byte - 0xca)); // float
  if (byte < 0xd4) return head("bytes", 1 << (byte & 3)); // uint, int
  if (byte < 0xd9) return head("bytes", EXTENSION_TYPE_BYTES + (1 << (byte - 0xd4))); // fixext
  if (byte < 0xdc) return head("bytes", 0, 1 << (byte - 0xd9)); // str
  return head("items", 0, 2 << (byte & 1), byte < 0xde ? 1 : 2); // array, map
}

export const msgpackSequence: Framing = itemSequence("MessagePack", headOf);
