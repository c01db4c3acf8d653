import { formatNumber } from "../../../value/numbers.js";
import { schemaBelow } from "../active-keywords.js";
import { keyword, schemasUnder } from "../alternatives.js";
import { itemKeywords } from "../dialects.js";
import type { SchemaLocation } from "../schema-index.js";
import { boundProblems, numbersIn } from "./bounds.js";
import type { Typed } from "./cases.js";
import { ALWAYS_APPLIED, MAYBE_APPLIED } from "./objects.js";
import type { Proof } from "./proof.js";
import type { Side } from "./side.js";

function itemsOf(place: SchemaLocation): { prefix: SchemaLocation[]; rest?: SchemaLocation } {
  const [leading, rest] = itemKeywords(keyword(place, "items"));
  return { prefix: schemasUnder(place, leading), rest: schemaBelow(place, rest) };
}

function longestPrefix(places: readonly SchemaLocation[]): number {
  return Math.max(...places.map((place) => schemasUnder(place, "prefixItems").length));
}

/** `unevaluatedItems` is sure to check what follows the prefix, unless something else may evaluate those items. */
function writtenItems(side: Side, place: SchemaLocation): ReturnType<typeof itemsOf> {
  const list = itemsOf(place);
  const rest = schemaBelow(place, "unevaluatedItems");
  if (list.rest || !rest) return list;
  const applied = side.closure(place, MAYBE_APPLIED);
  const mayEvaluate = (one: SchemaLocation): boolean =>
    (one === place ? ["contains"] : ["contains", "items", "unevaluatedItems"]).some(
      (key) => keyword(one, key) !== undefined,
    );
  if (applied.some(mayEvaluate)) return list;
  const evaluated = longestPrefix(applied);
  // Items that only another schema describes are left to that one.
  const anything = { ...rest, value: true };
  return {
    prefix: Array.from(
      { length: Math.max(evaluated, list.prefix.length) },
      (_, index) => list.prefix[index] ?? anything,
    ),
    rest,
  };
}

export function* listProblems(proof: Proof, written: Typed, target: SchemaLocation): Iterable<string> {
  const { places } = written;
  const lists = places.map((place) => writtenItems(proof.writer, place));
  const most = Math.min(
    ...numbersIn(places, "maxItems").map((bound) => Number(formatNumber(bound))),
    ...lists.map(({ prefix, rest }) => (rest?.value === false ? prefix.length : Infinity)),
  );
  yield* boundProblems(proof, written, target, most);

  const { prefix, rest } = itemsOf(target);
  // Taking every later item as unevaluated asks more than the reader does, never less.
  const unevaluated = schemaBelow(target, "unevaluatedItems");
  const evaluated = unevaluated ? longestPrefix(proof.reader.closure(target, ALWAYS_APPLIED)) : 0;
  const longest = Math.max(prefix.length, evaluated, ...lists.map((list) => list.prefix.length));
  for (let index = 0; index <= longest && index < most; index++) {
    const wanted = prefix[index] ?? rest ?? (index < evaluated ? undefined : unevaluated);
    const schemas = lists.flatMap((list) => list.prefix[index] ?? list.rest ?? []);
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
