/** Compares what a schema has made of a body with the plain JavaScript value that it was given. */
import { fromBase64 } from "../bytes/buffers.js";
import { parseTimestamp } from "../value/timestamp.js";
import { integer, Timestamp, type Value } from "../value/value.js";

const millisecondsOf = ({ seconds, nanos }: Timestamp): number =>
  Number(seconds) * 1000 + Math.floor(nanos / 1e6);

/** The date, bytes or bigint that `input` spells, if zod's output is that and no other. */
export function spelledBy(input: unknown, output: unknown): Value | undefined {
  if (typeof output === "bigint") {
    const isInteger = typeof input === "string" || Number.isSafeInteger(input);
    return isInteger && String(output) === String(input) ? integer(output) : undefined;
  }
  if (output instanceof Date) {
    const time = typeof input === "string" ? parseTimestamp(input) : input;
    return time instanceof Timestamp && millisecondsOf(time) === output.getTime() ? time : undefined;
  }
  if (!(output instanceof Uint8Array)) return undefined;
  const bytes = typeof input === "string" ? fromBase64(input) : input;
  return bytes instanceof Uint8Array && Buffer.compare(bytes, output) === 0 ? bytes : undefined;
}

export const isSameLeaf = (output: unknown, parsed: unknown): boolean =>
  typeof parsed !== "object" && spelledBy(parsed, output) !== undefined;

export const isPlainObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null && Object.getPrototypeOf(value) === Object.prototype;

/** Whether a schema's output is the body that `JSON.parse` gave it, apart from the types that JSON lacks. */
export function isUnchanged(output: unknown, parsed: unknown): boolean {
  if (output === parsed) return true;
  if (typeof parsed !== "object" || parsed === null) return spelledBy(parsed, output) !== undefined;
  if (Array.isArray(parsed)) {
    if (!Array.isArray(output) || output.length !== parsed.length) return false;
    for (let index = 0; index < parsed.length; index++)
      if (!isUnchanged(output[index], parsed[index])) return false;
    return true;
  }
  if (typeof output !== "object" || output === null || output.constructor !== Object) return false;
  const [given, made] = [parsed, output] as Record<string, unknown>[];
  let added = 0;
  for (const key in made) if (made[key] !== undefined) added++;
  for (const key in given) {
    if (made[key] !== given[key] && !isUnchanged(made[key], given[key])) return false;
    added--;
  }
  return added === 0;
}
