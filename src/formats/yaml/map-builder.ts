import { MAX_BIGNUM_KEYS } from "../../value/limits.js";
import type { Value, ValueMap } from "../../value/value.js";
import { checkRoomInMap, tooManyBignumKeys } from "../budget.js";
import type { KeyIdentities } from "../key-identity.js";

/** A map's own entries beat merged ones, wherever they stand; among merged ones the first wins. */
export class MapBuilder {
  readonly map: ValueMap = new Map();
  private merged?: Set<Value>;
  private compoundKeys?: Map<number, Value>;
  private bignumKeys = 0;

  constructor(private readonly identities: KeyIdentities) {}

  /** False when the key is a duplicate. */
  add(given: Value, value: Value): boolean {
    const key = this.canonical(given);
    if (this.map.has(key) && !this.merged?.delete(key)) return false;
    this.map.set(key, value);
    return true;
  }

  merge(source: ValueMap): void {
    this.merged ??= new Set();
    for (const [given, value] of source) {
      const key = this.canonical(given);
      if (this.map.has(key)) continue;
      this.map.set(key, value);
      this.merged.add(key);
    }
  }

  /** The first key seen that equals this one, since a Map compares objects by reference. */
  private canonical(key: Value): Value {
    checkRoomInMap(this.map.size);
    if (typeof key === "bigint" && BigInt.asUintN(64, key < 0n ? -key : key) !== (key < 0n ? -key : key)) {
      if (++this.bignumKeys > MAX_BIGNUM_KEYS) {
        throw tooManyBignumKeys();
      }
    }
    if (typeof key !== "object" || key === null) return key;
    this.compoundKeys ??= new Map();
    const identity = this.identities.of(key);
    const first = this.compoundKeys.get(identity) ?? key;
    this.compoundKeys.set(identity, first);
    return first;
  }
}
