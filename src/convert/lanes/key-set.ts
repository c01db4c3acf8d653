import { randomInt } from "node:crypto";
import { MAX_MAP_ENTRIES } from "../../value/limits.js";
import { handOver } from "./lane.js";

const FIRST_SLOTS = 256;
const KEPT_SLOTS = 32_768;
/** Bounds the work that keys chosen to collide can cause. */
const MOST_PROBES = 128;
const [SEED, CHECK_SEED] = [randomInt(2 ** 30), randomInt(2 ** 30)];

/**
 * Finds duplicate keys in all the maps of one body by 64-bit fingerprints, and hands over on a match.
 * A false match costs only time, since the general path then decides.
 */
export class KeySet {
  /** Three numbers a slot: the body that filled it, and the two halves of the fingerprint. */
  private slots = new Int32Array(FIRST_SLOTS * 3);
  private mask = FIRST_SLOTS - 1;
  private body = 1;
  private size = 0;
  private maps = 0;

  /** A number that tells one map's keys from those of the others. */
  newMap(): number {
    return ++this.maps;
  }

  add(map: number, bytes: Uint8Array, start: number, end: number): void {
    let hash = Math.imul(map ^ SEED, 0x9e3779b1);
    let check = Math.imul(map ^ CHECK_SEED, 0x85ebca6b);
    for (let at = start; at < end; at++) {
      hash = Math.imul(hash ^ (hash >>> 15) ^ bytes[at], 0x2c1b3c6d);
      check = (Math.imul(check ^ (check >>> 13), 0x297a2d39) + bytes[at]) | 0;
    }
    if (++this.size * 2 > this.mask) this.grow();
    this.insert(hash ^ (hash >>> 16), check);
  }

  /** Call it after each body. */
  release(): void {
    this.maps = 0;
    if (this.size === 0) return;
    this.size = 0;
    if (++this.body < 2 ** 30 && this.mask < KEPT_SLOTS) return;
    this.slots = new Int32Array(FIRST_SLOTS * 3);
    this.mask = FIRST_SLOTS - 1;
    this.body = 1;
  }

  private insert(hash: number, check: number): void {
    const { slots, mask, body } = this;
    for (let probe = 0; probe < MOST_PROBES; probe++) {
      const at = ((hash + probe) & mask) * 3;
      if (slots[at] !== body) {
        slots[at] = body;
        slots[at + 1] = hash;
        slots[at + 2] = check;
        return;
      }
      if (slots[at + 1] === hash && slots[at + 2] === check) break;
    }
    handOver();
  }

  private grow(): void {
    if (this.size * 2 >= MAX_MAP_ENTRIES) handOver();
    const old = this.slots;
    this.slots = new Int32Array(old.length * 2);
    this.mask = this.mask * 2 + 1;
    for (let at = 0; at < old.length; at += 3)
      if (old[at] === this.body) this.insert(old[at + 1], old[at + 2]);
  }
}
