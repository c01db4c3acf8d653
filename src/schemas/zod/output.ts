/** zod's output as a value. Where zod has passed a part of the body on, that part keeps all that zod could not see. */
import { util } from "zod/v4/core";
import { IssueError, type PathSegment, unrepresentable } from "../../errors/index.js";
import { readPlain } from "../../formats/plain-values.js";
import { once } from "../../util/memoize.js";
import { admitKey } from "../../value/crowding.js";
import { shortestFloat32 } from "../../value/decimals.js";
import { atKey, prependKey, withPaths } from "../../value/paths.js";
import { ANY, type Shape } from "../../value/shape.js";
import { Float, integer, unlessSame, type Value, type ValueMap } from "../../value/value.js";
import { leafAsJson } from "../json-spelling.js";
import { spelledBy } from "../plain-output.js";
import type { SchemaContext } from "../schema.js";
import { bytesOfFile } from "./files.js";
import { MovedValues } from "./moved-values.js";
import { noJsonForm, sentMaps } from "./view.js";

const isRecord = (output: unknown): output is Record<string, unknown> =>
  util.isPlainObject(output) && typeof output.toJSON !== "function";

/** A part of zod's output, which lies `depth` levels deep, as a value. Throws `IssueError`. */
export function readOutput(output: unknown, depth: number, depthLimit: number): Value {
  return readPlain(output, depth, depthLimit, noJsonForm);
}

/** What the input says exactly, if the output is only JavaScript's nearest form of it. */
function exactLeaf(output: Value, input: Value): Value {
  if (typeof output === "string") return leafAsJson(input) === output ? input : output;
  const number = output instanceof Float ? output.value : output;
  const given = input instanceof Float ? input.value : input;
  if (typeof given === "number") {
    const isSame =
      Object.is(number, given) || (Math.fround(given) === given && shortestFloat32(given) === number);
    return isSame ? input : output;
  }
  const digits = typeof input === "string" && /^-?\d{16,400}$/.test(input) ? integer(BigInt(input)) : input;
  return typeof digits === "bigint" && Number(digits) === number ? digits : output;
}

function findPath(value: Value, wanted: bigint): PathSegment[] | undefined {
  if (value === wanted) return [];
  for (const [key, member] of Array.isArray(value) || value instanceof Map ? value.entries() : []) {
    const path = findPath(member, wanted);
    if (path) return [String(key), ...path];
  }
  return undefined;
}

/** `rounded` are the integers that `z.number()` got as their nearest numbers, and each must come back whole. */
interface Run {
  readonly rounded: Set<string>;
  /** The shape of the body. It is given only where a transform or a codec may have put a value under another key. */
  readonly movedFrom?: () => Shape | undefined;
  /** Otherwise the keys that were sent keep their order, and new ones follow. */
  readonly ordersKeys?: boolean;
}

/** Each part that zod has left unchanged is the very part of `body`, and so is the whole. */
export function valueOfOutput(
  plain: unknown,
  body: Value,
  { rounded, movedFrom, ordersKeys }: Run,
  { limits, keepsText }: SchemaContext,
): Value {
  const sources = movedFrom && once(() => new MovedValues(body, movedFrom() ?? ANY));
  function moved(value: Value): Value {
    if (Array.isArray(value)) return value.map(moved);
    if (value instanceof Map) return new Map(Array.from(value, ([key, member]) => [key, moved(member)]));
    return counted(sources ? sources().exactly(value) : value);
  }

  function counted(leaf: Value): Value {
    if (typeof leaf === "bigint") rounded.delete(String(leaf));
    return leaf;
  }

  function restoreList(output: unknown[], input: Value[], depth: number): Value {
    const items = Array.from(output, (item, index) => atKey(index, () => restore(item, input[index], depth)));
    const isSame =
      items.length === input.length && items.every((item, index) => Object.is(item, input[index]));
    return isSame ? input : items;
  }

  function restoreMap(output: Record<string, unknown>, input: ValueMap, depth: number): Value {
    const sentKeys = new Map<string, Value>();
    for (const key of input.keys()) if (typeof key !== "string") sentKeys.set(String(leafAsJson(key)), key);
    const map: ValueMap = new Map();
    let isSame = true;
    for (const [name, member] of Object.entries(output)) {
      if (member === undefined) continue;
      const key = sentKeys.get(name) ?? readPlain(name, depth, limits.depth);
      const value = atKey(key, () => restore(member, input.get(key), depth));
      isSame &&= Object.is(value, input.get(key));
      map.set(key, value);
    }
    if (isSame && map.size === input.size) return input;
    if (ordersKeys) return map;
    const sent = [...input.keys()].filter((key) => map.has(key));
    return new Map([...sent.map((key): [Value, Value] => [key, null]), ...map]);
  }

  function restoreKey(output: unknown, sent: Value | undefined, depth: number): Value {
    const isSpelled = sent !== undefined && typeof output !== "object" && String(output) === String(sent);
    // A fraction could not be read back as a key.
    const staysText = typeof output === "string" || (typeof output === "number" && !Number.isInteger(output));
    if (isSpelled && (staysText || keepsText)) return sent;
    return restore(output, sent, depth);
  }

  /** A Map's members are matched by key, or by position where its schema has changed the keys. */
  function restoreEntries(output: Map<unknown, unknown>, input: ValueMap, depth: number): Value {
    const sentKeys = [...input.keys()];
    const byName = new Map(sentKeys.map((key) => [String(leafAsJson(key)), key]));
    const entries = [...output];
    const named = entries.map(([key]) => (typeof key === "object" ? undefined : byName.get(String(key))));
    const sources = named.includes(undefined) && output.size === input.size ? sentKeys : named;
    const map: ValueMap = new Map();
    for (const [index, [given, member]] of entries.entries()) {
      if (member === undefined) continue;
      const sent = sources[index];
      const key = restoreKey(given, sent, depth);
      admitKey(map, key);
      if (map.has(key)) throw prependKey(key, new IssueError("two keys have become this one"));
      map.set(
        key,
        atKey(key, () => restore(member, sent === undefined ? sent : input.get(sent), depth)),
      );
    }
    return unlessSame(map, input);
  }

  function restore(output: unknown, input: Value | undefined, depth: number): Value {
    if (output === input) return counted(input as Value);
    if (Array.isArray(input) && Array.isArray(output)) return restoreList(output, input, depth + 1);
    if (sources && depth < limits.depth) {
      // A map that was moved whole keeps the types of its keys.
      const sent = isRecord(output) && (sentMaps.get(output) ?? (input instanceof Map ? input : new Map()));
      if (sent) return restoreMap(output, sent, depth + 1);
      if (Array.isArray(output)) return restoreList(output, [], depth + 1);
    }
    if (Array.isArray(input) && output instanceof Set) {
      // A Set turns -0 into 0.
      const isZero = (sent: Value): sent is Float => sent instanceof Float && sent.value === 0;
      const items = Array.from(output, (item, at) => {
        const sent = input[at];
        return item === 0 && isZero(sent) ? sent.value : item;
      });
      return restoreList(items, input, depth + 1);
    }
    if (input instanceof Map && output instanceof Map) return restoreEntries(output, input, depth + 1);
    if (input instanceof Map && isRecord(output)) return restoreMap(output, input, depth + 1);
    const spelled = spelledBy(input, bytesOfFile(output) ?? output) ?? bytesOfFile(output);
    if (spelled !== undefined)
      return keepsText === "all" || (keepsText && typeof output !== "bigint") ? (input as Value) : spelled;
    const value = readOutput(output, depth, limits.depth);
    const inPlace = input === undefined ? value : exactLeaf(value, input);
    return Object.is(inPlace, value) && !Object.is(value, input) ? moved(value) : counted(inPlace);
  }

  const value = withPaths(() => restore(plain, body, 0));
  const [lost] = rounded;
  if (lost === undefined) return value;
  const cause = "z.number() rounds this integer, and the schema then moves or changes it; use z.bigint()";
  throw unrepresentable(findPath(body, BigInt(lost)) ?? [], cause);
}
