import type { Framing } from "./framing.js";
import { type Head, head, itemSequence } from "./item-splitter.js";

const INDEFINITE = 31;

/** By major type: unsigned, negative, bytes, text, array, map, tag, simple. */
const DEFINITE_KIND = ["bytes", "bytes", "bytes", "bytes", "items", "items", "prefix", "bytes"] as const;
const INDEFINITE_KIND = [
  "invalid",
  "invalid",
  "chunks",
  "chunks",
  "open",
  "open",
  "invalid",
  "break",
] as const;
/** The bytes or items that follow for each unit of the argument; none where it is the value itself. */
const SCALE = [0, 0, 1, 1, 1, 2, 0, 0];

function headOf(byte: number): Head {
  const major = byte >> 5;
  const info = byte & 0x1f;
  if (info < 24) return head(DEFINITE_KIND[major], info * SCALE[major]);
  if (info < 28) return head(DEFINITE_KIND[major], 0, 1 << (info - 24), SCALE[major]);
  return head(info === INDEFINITE ? INDEFINITE_KIND[major] : "invalid");
}

/** RFC 8742. */
export const cborSequence: Framing = itemSequence("CBOR", headOf);
