import { distance as editDistance } from "fastest-levenshtein";
import { PolywireError, quote } from "./index.js";

const LONGEST_COMPARED = 200;

/** The name that `given` is most likely a typo for, with or without its package. */
export function closestName(names: readonly string[], given: string): string | undefined {
  if (given.length > LONGEST_COMPARED) return undefined;
  const wanted = given.toLowerCase();
  const distanceTo = (name: string): number =>
    Math.min(...[name, name.replace(/.*\./, "")].map((form) => editDistance(wanted, form.toLowerCase())));
  const [closest] = names
    .map((name) => ({ name, distance: distanceTo(name) }))
    .sort((a, b) => a.distance - b.distance);
  return closest?.distance <= Math.max(2, given.length / 2) ? closest.name : undefined;
}

/** A sentence to add to a message, or nothing when no name is close. */
export function suggestion(names: readonly string[], given: string): string {
  const near = closestName(names, given);
  return near === undefined ? "" : `. Did you mean ${quote(near)}?`;
}

/** Throws the error again, without the name of a schema that a client may not know of. */
export function withoutSuggestion(error: unknown): never {
  if (!(error instanceof PolywireError) || error.code !== "schema_not_found") throw error;
  throw new PolywireError(error.code, error.message.replace(/\. Did you mean "[^"]*"\?$/, ""), error.facts);
}
