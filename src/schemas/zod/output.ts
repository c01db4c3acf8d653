/** zod's output as a value. Where zod has passed a part of the body on, that part keeps all that zod could not see. */
import { isDeepStrictEqual } from "node:util";
import { type PathSegment, unrepresentable } from "../../errors/index.js";
import { fromPlain } from "../../formats/plain-values.js";
import { parseTimestamp } from "../../value/timestamp.js";
import { Float, integer, Timestamp, type Value } from "../../value/value.js";
import { leafAsJson } from "../json-spelling.js";
import { noJsonForm } from "./view.js";

const millisecondsOf = ({ seconds, nanos }: Timestamp): bigint =>
  seconds * 1000n + BigInt(Math.floor(nanos / 1e6));

/** What the input says exactly, if the output is only JavaScript's nearest form of it. */
function exactLeaf(output: Value, input: Value): Value {
  if (typeof output === "string") return leafAsJson(input) === output ? input : output;
  if (output instanceof Timestamp) {
    const time = typeof input === "string" ? parseTimestamp(input) : input;
    const isCut = time instanceof Timestamp && output.nanos % 1e6 === 0;
    return isCut && millisecondsOf(time) === millisecondsOf(output) ? time : output;
  }
  const number = output instanceof Float ? output.value : output;
  if (input instanceof Float) return Object.is(number, input.value) ? input : output;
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

/** The numbers of a body that JavaScript holds only roughly, by their nearest form. Null where two share one. */
function roughNumbers(value: Value, found = new Map<number, Value>()): Map<number, Value> {
  if (Array.isArray(value) || value instanceof Map)
    for (const member of value.values()) roughNumbers(member, found);
  const isRough = typeof value === "bigint" || (value instanceof Float && value.literal !== undefined);
  if (!isRough) return found;
  const nearest = value instanceof Float ? value.value : Number(value);
  return found.set(
    nearest,
    isDeepStrictEqual(found.get(nearest) ?? value, value) && found.get(nearest) !== null ? value : null,
  );
}

/**
 * `rounded` are the integers that `z.number()` got as their nearest numbers. Each must come back whole. With `followsMoves`,
 * such a number is also recognised under another key.
 */
export function valueOfOutput(
  plain: unknown,
  body: Value,
  rounded: Set<bigint>,
  depthLimit: number,
  followsMoves = false,
): Value {
  const rough = followsMoves ? roughNumbers(body) : undefined;
  function moved(leaf: Value): Value {
    const exact = rough?.get(leaf instanceof Float ? leaf.value : (leaf as number));
    if (exact !== null) return exact ?? leaf;
    throw unrepresentable(
      [],
      "the codec has rounded a number, and two numbers of this body round to that one",
    );
  }

  function restore(output: Value, input: Value | undefined): Value {
    if (Array.isArray(output)) {
      return output.map((item, index) => restore(item, Array.isArray(input) ? input[index] : undefined));
    }
    if (output instanceof Map) {
      const sent = new Map(
        Array.from(input instanceof Map ? input : [], (entry) => [String(leafAsJson(entry[0])), entry]),
      );
      return new Map(
        Array.from(output, ([key, member]) => {
          const [sentKey = key, sentMember] = sent.get(key as string) ?? [];
          return [sentKey, restore(member, sentMember)];
        }),
      );
    }
    const inPlace = input === undefined ? output : exactLeaf(output, input);
    const leaf = inPlace === output ? moved(output) : inPlace;
    if (typeof leaf === "bigint") rounded.delete(leaf);
    return leaf;
  }

  const value = restore(fromPlain(plain, depthLimit, noJsonForm), body);
  const [lost] = rounded;
  if (lost === undefined) return value;
  const cause = "z.number() rounds this integer, and the schema then moves or changes it; use z.bigint()";
  throw unrepresentable(findPath(body, lost) ?? [], cause);
}
