import { admitKey } from "../../value/crowding.js";
import type { Value, ValueMap } from "../../value/value.js";
import { MapKeys } from "../key-identity.js";

/** A map's own entries beat merged ones, wherever they stand; among merged ones the first wins. */
export class MapBuilder extends MapKeys {
  readonly map: ValueMap = new Map();
  private merged?: Set<Value>;

  /** False when the key is a duplicate. */
  add(given: Value, value: Value): boolean {
    const key = this.canonical(given);
    if (this.map.has(key) && !this.merged?.delete(key)) return false;
    admitKey(this.map, key);
    this.map.set(key, value);
    return true;
  }

  merge(source: ValueMap): void {
    this.merged ??= new Set();
    for (const [given, value] of source) {
      const key = this.canonical(given);
      if (this.map.has(key)) continue;
      admitKey(this.map, key);
      this.map.set(key, value);
      this.merged.add(key);
    }
  }
}
