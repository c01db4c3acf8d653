/** Parts of an error message: the value that was found, and the name that may have been meant. */
import { distance as editDistance } from "fastest-levenshtein";
import { quote } from "../../../errors/index.js";
import { describeValue, Float, type Value } from "../../../value/value.js";

const LONGEST_SHOWN = 40;
const LONGEST_COMPARED = 64;
const LARGEST_SHOWN = 10n ** BigInt(LONGEST_SHOWN);

export function show(value: Value): string {
  if (typeof value === "string") return quote(value);
  if (typeof value === "boolean" || typeof value === "number") return String(value);
  if (typeof value === "bigint" && value < LARGEST_SHOWN && value > -LARGEST_SHOWN) return String(value);
  if (!(value instanceof Float)) return describeValue(value);
  const text = value.literal ?? String(value.value);
  return text.length > LONGEST_SHOWN ? `${text.slice(0, LONGEST_SHOWN)}…` : text;
}

/** A clause that names the closest of `names`, or nothing when none is close. */
export function didYouMean(given: string, names: Iterable<string>): string {
  if (given.length > LONGEST_COMPARED) return "";
  let closest: string | undefined;
  let toBeat = given.length < 4 ? 2 : 3;
  for (const name of names) {
    if (Math.abs(name.length - given.length) >= toBeat) continue;
    const distance = editDistance(given.toLowerCase(), name.toLowerCase());
    if (distance < toBeat) [closest, toBeat] = [name, distance];
  }
  return closest === undefined ? "" : `; did you mean ${quote(closest)}?`;
}
