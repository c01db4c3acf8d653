import type { Random } from "./random.js";

const EDGE_BYTES = [0, 1, 0x0a, 0x0d, 0x1b, 0x22, 0x5c, 0x7f, 0x80, 0x9f, 0xbf, 0xc0, 0xc7, 0xdf, 0xed, 0xff];
const MAX_INPUT_BYTES = 64 * 1024;

function editBytes(random: Random, bytes: Buffer): Buffer {
  const at = random.below(bytes.length + 1);
  const span = 1 + random.below(8);
  const from = random.below(bytes.length);
  const [removed, added] = random.pick<() => [number, Uint8Array | number[]]>([
    () => [1, [random.below(256)]],
    () => [1, [bytes[at] ^ (1 << random.below(8))]],
    () => [random.below(2), [random.pick(EDGE_BYTES)]],
    () => [span, []],
    () => [random.below(2) * span, Buffer.alloc(span, random.pick([0, 0xff]))],
    () => [0, bytes.subarray(from, from + 4 * span)],
    () => [0, Buffer.concat(Array(random.pick([2, 120, 5000])).fill(bytes.subarray(at, at + span)))],
    () => [bytes.length, []],
  ])();
  return Buffer.concat([bytes.subarray(0, at), Buffer.from(added), bytes.subarray(at + removed)]);
}

/** A quarter of the inputs stay whole, so that the accepting paths get their share. */
export function mutate(random: Random, input: Uint8Array | string): Buffer {
  let bytes: Buffer = Buffer.from(input);
  for (let edits = random.pick([0, 1, 1, 4]); edits > 0; edits--) bytes = editBytes(random, bytes);
  return bytes.subarray(0, MAX_INPUT_BYTES);
}

/** Swaps whole words for others, which gets further into a grammar than edits of bytes do. */
export function mutateText(random: Random, text: string, words: readonly string[]): Buffer {
  if (random.oneIn(4)) return mutate(random, text);
  const tokens = text.match(/"[^"\n]*"|\w+\s*|\W\s*/g) ?? [];
  for (let edits = random.below(4); edits > 0; edits--) {
    const added = random.pick([random.pick(words), random.pick(words), random.pick(tokens), ""]);
    tokens.splice(random.below(tokens.length + 1), random.oneIn(3) ? 0 : 1, added);
  }
  return Buffer.from(tokens.join(""));
}
