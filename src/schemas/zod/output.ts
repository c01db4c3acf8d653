/** zod's output as a value. Where zod has passed a part of the body on, that part keeps all that zod could not see. */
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

/** `rounded` are the integers that `z.number()` got as their nearest numbers. Each must come back whole. */
export function valueOfOutput(plain: unknown, body: Value, rounded: Set<bigint>, depthLimit: number): Value {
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
    const leaf = input === undefined ? output : exactLeaf(output, input);
    if (typeof leaf === "bigint") rounded.delete(leaf);
    return leaf;
  }

  const value = restore(fromPlain(plain, depthLimit, noJsonForm), body);
  const [lost] = rounded;
  if (lost === undefined) return value;
  const cause = "z.number() rounds this integer, and the schema then moves or changes it; use z.bigint()";
  throw unrepresentable(findPath(body, lost) ?? [], cause);
}
