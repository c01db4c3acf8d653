/**
 * V8 hashes numbers, bigints and very long strings without a seed, so a sender can choose keys that all share one
 * bucket of a Map, which then takes quadratic time to fill. This repeats those hashes, to count the keys in each bucket.
 * A map that passes is also quick to copy, in any order.
 */
import { PolywireError } from "../errors/index.js";
import { MAX_COLLIDING_KEYS, MAX_MAP_ENTRIES } from "./limits.js";

/** The hash of a longer string is its length. */
export const LONGEST_HASHED_TEXT = 16_383;

const bits = new BigUint64Array(1);
const double = new Float64Array(bits.buffer);

/** V8's `ComputeUnseededHash`. */
function hashOfInt32(key: number): number {
  let hash = (~key + (key << 15)) | 0;
  hash ^= hash >>> 12;
  hash = Math.imul(hash, 5);
  hash ^= hash >>> 4;
  hash = Math.imul(hash, 2057);
  return hash ^ (hash >>> 16);
}

/** V8's `ComputeLongHash`. */
function hashOf64Bits(key: bigint): number {
  let hash = BigInt.asUintN(64, ~key + (key << 18n));
  hash = BigInt.asUintN(64, (hash ^ (hash >> 31n)) * 21n);
  hash = BigInt.asUintN(64, (hash ^ (hash >> 11n)) * 65n);
  return Number(BigInt.asIntN(32, hash ^ (hash >> 22n)));
}

function isUnseeded(key: unknown): key is number | bigint | string {
  if (typeof key === "string") return key.length > LONGEST_HASHED_TEXT;
  return typeof key === "number" || typeof key === "bigint";
}

function hashOf(key: number | bigint | string): number {
  if (typeof key === "string") return key.length;
  if (typeof key === "bigint") return hashOf64Bits(BigInt.asUintN(64, key < 0n ? -key : key));
  if (key === (key | 0)) return hashOfInt32(key);
  double[0] = key;
  return hashOf64Bits(bits[0]);
}

/** As in V8, there is a bucket for every two keys or fewer, and a hash's low bits choose one. */
class Buckets {
  private readonly hashes: number[] = [];
  private counts = new Uint8Array(MAX_COLLIDING_KEYS);

  /** False when the key's bucket is too full. */
  add(key: number | bigint | string): boolean {
    if (this.hashes.length === 2 * this.counts.length) {
      this.counts = new Uint8Array(this.hashes.length);
      for (const earlier of this.hashes) this.counts[earlier & (this.counts.length - 1)]++;
    }
    const hash = hashOf(key) & 0x3fffffff;
    this.hashes.push(hash);
    return ++this.counts[hash & (this.counts.length - 1)] <= MAX_COLLIDING_KEYS;
  }
}

/** Whether `admitKey` would refuse one of these keys, given in this order. */
export function areCrowded(keys: readonly (number | bigint)[]): boolean {
  if (keys.length <= MAX_COLLIDING_KEYS) return false;
  const buckets = new Buckets();
  return !keys.every((key) => buckets.add(key));
}

const bucketsOf = new WeakMap<object, Buckets>();

/** Call it before a key from a body is put in a map or a set. */
export function admitKey<Key>(keys: ReadonlyMap<Key, unknown> | ReadonlySet<Key>, key: Key): void {
  if (keys.size < MAX_COLLIDING_KEYS) return;
  if (keys.size >= MAX_MAP_ENTRIES)
    throw new PolywireError("body_too_large", `A map has more than ${MAX_MAP_ENTRIES} entries`);
  if (!isUnseeded(key) || keys.has(key)) return;
  let buckets = bucketsOf.get(keys);
  if (!buckets) {
    buckets = new Buckets();
    for (const earlier of keys.keys()) if (isUnseeded(earlier)) buckets.add(earlier);
    bucketsOf.set(keys, buckets);
  }
  if (buckets.add(key)) return;
  const what = typeof key === "string" ? `are over ${LONGEST_HASHED_TEXT} characters long` : "are numbers";
  throw new PolywireError(
    "body_too_large",
    `${typeof key === "string" ? "The body" : "A map"} has more than ${MAX_COLLIDING_KEYS} keys that ${what} and collide in a hash table`,
  );
}

/** The very long keys of one body. As the keys of objects they share V8's one table of names, whichever maps they are in. */
export class LongKeys {
  private seen?: Set<string>;

  admit(key: unknown): void {
    if (typeof key !== "string" || key.length <= LONGEST_HASHED_TEXT) return;
    this.seen ??= new Set();
    admitKey(this.seen, key);
    this.seen.add(key);
  }
}
