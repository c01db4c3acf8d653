/** YAML to YAML and TOML to TOML: a scalar that the conversion leaves alone is written as its readers saw it. */
import { PolywireError, quote } from "../errors/index.js";
import type { Codec } from "../formats/codec.js";
import { inAnyStyle } from "../util/names.js";
import { admitKey } from "../value/crowding.js";
import { isSameValue } from "../value/equality.js";
import { isSpelled, Tagged, type Value, type ValueMap } from "../value/value.js";
import type { ConversionSpec } from "./settings.js";
import { createDecoder, createEncoder } from "./stages.js";

/** Once a schema has passed `no` as text, a YAML 1.1 service must not read it as false. */
export const keepsSpelling = ({ from, to, schema }: ConversionSpec): boolean =>
  from === to && (from.name === "toml" || (from.name === "yaml" && !schema));

function withoutSpelling(value: Value): Value {
  if (isSpelled(value)) return value.value;
  if (value instanceof Tagged) return new Tagged(value.origin, value.tag, withoutSpelling(value.value));
  if (Array.isArray(value)) return value.map(withoutSpelling);
  if (!(value instanceof Map)) return value;
  const map: ValueMap = new Map();
  for (const [written, item] of value) {
    const key = withoutSpelling(written);
    admitKey(map, key);
    if (map.has(key))
      throw new PolywireError("malformed_body", `Invalid YAML: duplicate key ${quote(String(key))}`);
    map.set(key, withoutSpelling(item));
  }
  return map;
}

const stem = (key: Value): Value => (typeof key === "string" ? inAnyStyle(key) : key);

function withSpellingOf(sent: Value | undefined, value: Value): Value {
  if (sent === undefined) return value;
  if (isSpelled(sent)) return isSameValue(sent.value, value) ? sent : value;
  if (sent instanceof Tagged && value instanceof Tagged)
    return new Tagged(value.origin, value.tag, withSpellingOf(sent.value, value.value));
  if (Array.isArray(sent) && Array.isArray(value))
    return value.map((item, at) => withSpellingOf(sent[at], item));
  if (!(sent instanceof Map && value instanceof Map)) return value;
  const sentKeys: ValueMap = new Map();
  for (const key of sent.keys()) {
    const name = isSpelled(key) ? key.value : stem(key);
    admitKey(sentKeys, name);
    sentKeys.set(name, key);
  }
  const map: ValueMap = new Map();
  for (const [key, item] of value) {
    const sentKey = sent.has(key) ? key : (sentKeys.get(key) ?? sentKeys.get(stem(key)) ?? key);
    map.set(withSpellingOf(sentKey, key), withSpellingOf(sent.get(sentKey), item));
  }
  return map;
}

/** Takes a document that was read with `keepsSpelling`. Schemas and routes see only its plain values. */
export function planKeepingSpelling(
  spec: ConversionSpec,
  codec: Codec,
): (sent: Value, index?: number) => Uint8Array {
  const [decoder, encoder] = [createDecoder(spec.from, spec), createEncoder(spec.to, spec)];
  return (sent, index) => {
    const plain = withoutSpelling(sent);
    const value = encoder.run(decoder.run(plain), index);
    return codec.encode(spec.schema || spec.transform ? withSpellingOf(sent, value) : sent, encoder.context);
  };
}
