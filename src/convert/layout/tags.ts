/** The tagged values of MessagePack and CBOR that no schema has given a type. */
import { IssueError, PolywireError } from "../../errors/index.js";
import { plainValueOf, standardTagOf } from "../../formats/cbor/standard-tags.js";
import { withFallbacks } from "../../formats/fallbacks.js";
import { dialectAdvice, notUtf8, RawText } from "../../formats/msgpack/extensions.js";
import { documentFormat, type Format } from "../../formats/table.js";
import { isSameValue } from "../../value/equality.js";
import { withPaths } from "../../value/paths.js";
import { describeValue, Tagged, type Value } from "../../value/value.js";
import { type ConversionSettings, isJson } from "../settings.js";

export function findTagged(value: Value, test?: (tagged: Tagged) => unknown): Tagged | undefined {
  if (typeof value !== "object") return undefined;
  if (value instanceof Tagged) return !test || test(value) ? value : findTagged(value.value, test);
  if (!Array.isArray(value) && !(value instanceof Map)) return undefined;
  for (const parts of value instanceof Map ? [value.values(), value.keys()] : [value]) {
    for (const part of parts) {
      const found = findTagged(part, test);
      if (found) return found;
    }
  }
  return undefined;
}

/** Whether the target has a way to write the source's tags. */
function keepsTags(from: Format, { to, options }: ConversionSettings): boolean {
  if (!to || isJson(to)) return !to || Boolean(options.typedJson);
  const target = documentFormat(to);
  return target.takesStructs === true && target.name === from.name;
}

/** Spells out the standard tags that the target cannot hold, and refuses what only a schema or a dialect could read. */
export function settleTags(body: Value, from: Format, settings: ConversionSettings): Value {
  const isKept = keepsTags(from, settings);
  return withPaths(() =>
    withFallbacks(body, (value) => {
      if (value instanceof RawText) throw notUtf8(value.offset);
      if (isKept || !(value instanceof Tagged)) return value;
      const advice = !settings.options.lossy && !settings.options.dialect && dialectAdvice(value);
      if (advice) throw new IssueError(`${describeValue(value)} has no meaning here; ${advice}`);
      const name = standardTagOf(value);
      return name ? plainValueOf(value, name) : value;
    }),
  );
}

/** Adds the likely dialect to a refusal, since a schema can only say that the type is wrong. */
export function withDialectAdvice(error: unknown, body: Value): unknown {
  const tagged = findTagged(body, dialectAdvice);
  if (!tagged || !(error instanceof PolywireError) || error.message.includes("dialect=")) return error;
  return new PolywireError(error.code, `${error.message}; ${dialectAdvice(tagged)}`, error.facts);
}

/** Puts back the standard tags of `sent`, wherever `value` still has what they stand for. */
export function withTagsOf(sent: Value | undefined, value: Value): Value {
  if (sent instanceof Tagged && !(value instanceof Tagged)) {
    const name = standardTagOf(sent);
    if (!name) return value;
    if (name === "set" ? Array.isArray(value) : name === "map" && value instanceof Map)
      return new Tagged("cbor", sent.tag, withTagsOf(sent.value, value));
    return isSameValue(plainValueOf(sent, name), value) ? sent : value;
  }
  if (Array.isArray(sent) && Array.isArray(value)) return value.map((item, at) => withTagsOf(sent[at], item));
  if (!(sent instanceof Map && value instanceof Map)) return value;
  return new Map(Array.from(value, ([key, member]) => [key, withTagsOf(sent.get(key), member)]));
}
