/**
 * Narrows down the items that `uniqueItems` must compare. To spell every item as a key takes a string for each, and a
 * table that the garbage collector walks again and again.
 */
import { Float } from "../../value/value.js";
import { isPlainObject } from "../plain-output.js";

/** A shorter list is quicker to compare whole. */
const FEWEST_HASHED = 32;

const double = new Float64Array(1);
const halves = new Int32Array(double.buffer);

function mix(hash: number, part: number): number {
  const product = Math.imul(hash ^ part, 0x9e3779b1);
  return product ^ (product >>> 15);
}

/** The same for equal items, which may be values or what `JSON.parse` gives. */
function hashOf(item: unknown): number {
  let hash = 1;
  if (typeof item === "string") {
    for (let at = 0; at < item.length; at++) hash = mix(hash, item.charCodeAt(at));
  } else if (typeof item === "number" || typeof item === "bigint" || item instanceof Float) {
    // Every NaN, and zero of either sign, must give the same bits.
    double[0] = (item instanceof Float ? item.value : Number(item)) || 0;
    hash = mix(mix(hash, halves[1]), halves[0]);
  } else if (Array.isArray(item)) {
    for (const member of item) hash = mix(hash, hashOf(member));
  } else if (item instanceof Map) {
    for (const [key, member] of item) hash = (hash + mix(hashOf(key), hashOf(member))) | 0;
  } else if (isPlainObject(item)) {
    for (const key in item) hash = (hash + mix(hashOf(key), hashOf(item[key]))) | 0;
  } else if (item === true) hash = 2;
  return mix(hash, 0);
}

/** In order, the indexes of all items that may equal another. Hashes that a sender makes collide only lengthen it. */
export function possibleRepeats(items: readonly unknown[]): Iterable<number> {
  if (items.length < FEWEST_HASHED) return items.keys();
  const hashes = new Int32Array(items.length);
  for (let index = 0; index < items.length; index++) hashes[index] = hashOf(items[index]);
  // Each item has a word of 32 buckets, so about one in 32 shares its bucket by chance.
  const [taken, shared] = [new Int32Array(items.length), new Int32Array(items.length)];
  const wordOf = (hash: number): number => (hash >>> 5) % items.length;
  for (const hash of hashes) {
    const word = wordOf(hash);
    const bit = 1 << (hash & 31);
    if (taken[word] & bit) shared[word] |= bit;
    else taken[word] |= bit;
  }
  const indexes: number[] = [];
  for (let index = 0; index < items.length; index++)
    if (shared[wordOf(hashes[index])] & (1 << (hashes[index] & 31))) indexes.push(index);
  return indexes;
}
