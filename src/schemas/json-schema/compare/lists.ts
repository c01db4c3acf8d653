import { formatNumber } from "../../../value/numbers.js";
import { keyword } from "../alternatives.js";
import type { SchemaLocation } from "../location.js";
import { boundProblems, numbersIn } from "./bounds.js";
import type { Typed } from "./cases.js";
import type { Proof } from "./proof.js";
import type { Side } from "./side.js";

function layoutOf(side: Side, place: SchemaLocation): { prefix: SchemaLocation[]; rest?: SchemaLocation } {
  const isTuple = Array.isArray(keyword(place, "items"));
  return {
    prefix: side.parts(place, isTuple ? "items" : "prefixItems"),
    rest: side.part(place, isTuple ? "additionalItems" : "items"),
  };
}

export function* listProblems(proof: Proof, written: Typed, target: SchemaLocation): Iterable<string> {
  const { places } = written;
  const layouts = places.map((place) => layoutOf(proof.writer, place));
  const most = Math.min(
    ...numbersIn(places, "maxItems").map((bound) => Number(formatNumber(bound))),
    ...layouts.map(({ prefix, rest }) => (rest?.value === false ? prefix.length : Infinity)),
  );
  yield* boundProblems(proof, written, target, most);

  // Taking every item past the prefix as unevaluated asks more than the reader does, never less.
  const { prefix, rest = proof.reader.part(target, "unevaluatedItems") } = layoutOf(proof.reader, target);
  const longest = Math.max(prefix.length, ...layouts.map((layout) => layout.prefix.length));
  for (let index = 0; index <= longest && index < most; index++) {
    const wanted = prefix[index] ?? rest;
    const schemas = layouts.flatMap((layout) => layout.prefix[index] ?? layout.rest ?? []);
    if (wanted) yield* proof.problems(schemas, wanted);
  }

  const isUnique = (place: SchemaLocation): boolean => keyword(place, "uniqueItems") === true;
  if (isUnique(target) && most > 1 && !places.some(isUnique)) {
    yield proof.at(target, `${proof.roles.reader} needs unique items, and ${proof.roles.writer} does not`);
  }
  const isKept = (place: SchemaLocation): boolean =>
    proof.agree(place, target, ["contains", "minContains", "maxContains"]);
  if (keyword(target, "contains") !== undefined && !places.some(isKept))
    yield proof.unproven(target, "contains");
}
