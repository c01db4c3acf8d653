import { randomInt } from "node:crypto";
import { LONGEST_HASHED_TEXT } from "../../value/crowding.js";
import { MAX_MAP_ENTRIES } from "../../value/limits.js";
import { fallBack } from "./lane.js";
import { Scratch } from "./scratch.js";

const PRINT_BYTES = 8;
const SLOTS = 8192;
/** A table for all the keys of a large body would miss the processor's cache, so they are compared in groups. */
const GROUP_BYTES = (SLOTS / 4) * PRINT_BYTES;
/** Bounds the work that keys chosen to collide can cause. */
const MOST_PROBES = 128;
const [SEED, CHECK_SEED] = [randomInt(2 ** 30), randomInt(2 ** 30)];

/** Two numbers a slot: the group that filled it, and where its fingerprint lies. */
const slots = new Int32Array(SLOTS * 2);
let latestGroup = 0;

function requireDistinctIn(prints: DataView, start: number, end: number): void {
  if (latestGroup === 2 ** 30 - 1) {
    slots.fill(0);
    latestGroup = 0;
  }
  const group = ++latestGroup;
  for (let at = start; at < end; at += PRINT_BYTES) {
    const hash = prints.getInt32(at, true);
    let slot = (hash & (SLOTS - 1)) * 2;
    for (let probes = 1; slots[slot] === group; probes++, slot = (slot + 2) & (SLOTS * 2 - 1)) {
      const other = slots[slot + 1];
      const matches =
        prints.getInt32(other, true) === hash && prints.getInt32(other + 4) === prints.getInt32(at + 4);
      if (matches || probes === MOST_PROBES) fallBack();
    }
    slots[slot] = group;
    slots[slot + 1] = at;
  }
}

/**
 * Finds duplicate keys in all the maps of one body by 64-bit fingerprints, and falls back on a match.
 * A false match costs only time, since the general path then decides.
 */
export class KeySet {
  private readonly prints = new Scratch();
  private readonly grouped = new Scratch();
  private maps = 0;

  /** A number that tells one map's keys from those of the others. */
  newMap(): number {
    return ++this.maps;
  }

  add(map: number, bytes: Uint8Array, start: number, end: number): void {
    if (end - start > LONGEST_HASHED_TEXT) fallBack();
    let hash = Math.imul(map ^ SEED, 0x9e3779b1);
    let check = Math.imul(map ^ CHECK_SEED, 0x85ebca6b);
    for (let at = start; at < end; at++) {
      hash = Math.imul(hash ^ (hash >>> 15) ^ bytes[at], 0x2c1b3c6d);
      check = (Math.imul(check ^ (check >>> 13), 0x297a2d39) + bytes[at]) | 0;
    }
    const { prints } = this;
    prints.reserve(PRINT_BYTES);
    prints.view.setInt32(prints.length, hash ^ (hash >>> 16), true);
    prints.view.setInt32(prints.length + 4, check, true);
    prints.length += PRINT_BYTES;
  }

  /** Call it once the body has been read, and before its output is used. */
  requireDistinct(): void {
    const { view, length } = this.prints;
    if (length >= MAX_MAP_ENTRIES * PRINT_BYTES) fallBack();
    if (length <= GROUP_BYTES) requireDistinctIn(view, 0, length);
    else {
      let start = 0;
      for (const end of this.group()) {
        requireDistinctIn(this.grouped.view, start, end);
        start = end;
      }
    }
  }

  /** Call it after each body. */
  release(): void {
    this.maps = 0;
    this.prints.release();
    this.grouped.release();
  }

  /** Copies the fingerprints to `grouped`, in the order of their highest bits. Returns where each group ends. */
  private group(): Int32Array {
    const { view: from, length } = this.prints;
    const shift = Math.clz32(length / GROUP_BYTES);
    const next = new Int32Array(2 ** (32 - shift));
    for (let at = 0; at < length; at += PRINT_BYTES) next[from.getInt32(at, true) >>> shift] += PRINT_BYTES;
    for (let index = 0, start = 0; index < next.length; index++) {
      const size = next[index];
      next[index] = start;
      start += size;
    }
    this.grouped.reserve(length);
    const to = this.grouped.view;
    for (let at = 0; at < length; at += PRINT_BYTES) {
      const hash = from.getInt32(at, true);
      const place = next[hash >>> shift];
      next[hash >>> shift] = place + PRINT_BYTES;
      to.setInt32(place, hash, true);
      to.setInt32(place + 4, from.getInt32(at + 4));
    }
    return next;
  }
}
