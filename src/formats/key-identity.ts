import { toBase64 } from "../bytes/buffers.js";
import { PolywireError } from "../errors/index.js";
import { shortened } from "../value/equality.js";
import { MAX_KEY_PARTS } from "../value/limits.js";
import { Float, Tagged, Timestamp, type Value } from "../value/value.js";

type Compound = Extract<Value, object>;

/**
 * Numbers the keys that a Map would compare by reference, so that equal ones get equal numbers.
 * Each part is described once, however deeply keys nest inside keys.
 */
export class KeyIdentities {
  private readonly byContent = new Map<string, number>();
  private readonly byReference = new Map<Compound, number>();
  private parts = 0;

  of(key: Compound): number {
    const known = this.byReference.get(key);
    if (known !== undefined) return known;
    const content = shortened(this.content(key));
    const identity = this.byContent.get(content) ?? this.byContent.size;
    this.byContent.set(content, identity);
    if (key instanceof Map) this.byReference.set(key, identity);
    return identity;
  }

  private content(key: Compound): string {
    if (key instanceof Float) return `f${Object.is(key.value, -0) ? "-0" : key.value}`;
    if (key instanceof Uint8Array) return `b${toBase64(key)}`;
    if (key instanceof Timestamp) return `t${key.seconds}.${key.nanos}`;
    if (key instanceof Tagged) return `x${key.origin} ${key.tag} ${this.part(key.value)}`;
    if (Array.isArray(key)) return `l${key.map((item) => this.part(item))}`;
    return `m${Array.from(key, ([name, value]) => `${this.part(name)}:${this.part(value)}`).sort()}`;
  }

  private part(value: Value): string {
    if (++this.parts > MAX_KEY_PARTS) {
      throw new PolywireError(
        "body_too_large",
        `The keys that are lists or maps hold more than ${MAX_KEY_PARTS} values`,
      );
    }
    if (typeof value === "string") return JSON.stringify(value);
    return typeof value === "object" && value !== null ? `#${this.of(value)}` : String(value);
  }
}

/** The keys of one map. A Map alone would take equal objects for two keys. */
export class MapKeys {
  private firsts: Map<number, Value> | undefined;

  constructor(private readonly identities = new KeyIdentities()) {}

  /** The first key so far that equals `key`, so that a Map finds a duplicate of any type. */
  canonical(key: Value): Value {
    if (typeof key !== "object" || key === null) return key;
    this.firsts ??= new Map();
    const identity = this.identities.of(key);
    if (!this.firsts.has(identity)) this.firsts.set(identity, key);
    return this.firsts.get(identity) as Value;
  }
}
