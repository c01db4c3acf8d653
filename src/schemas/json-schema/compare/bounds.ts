/** The keywords that limit a value without looking at it through another schema. */
import { quote } from "../../../errors/index.js";
import {
  compare,
  formatNumber,
  isInteger,
  isJsonNumber,
  isMultiple,
  type Numeric,
} from "../../../value/numbers.js";
import { keyword } from "../alternatives.js";
import type { SchemaLocation } from "../schema-index.js";
import { requiredNames, type Typed } from "./cases.js";
import type { Proof } from "./proof.js";

const SIZE_SUFFIXES = { string: "Length", array: "Items", object: "Properties" };
const RANGES = [
  { sign: 1, inclusive: "minimum", exclusive: "exclusiveMinimum" },
  { sign: -1, inclusive: "maximum", exclusive: "exclusiveMaximum" },
];
const FORMAT_HINTS = /^(?:float|double|binary|password)$/;
const NUMBER_FORMATS = /^int(?:32|64)$/;

export function numbersIn(places: readonly SchemaLocation[], name: string): Numeric[] {
  return places.map((place) => keyword(place, name) ?? null).filter(isJsonNumber);
}

/** The names of the target's numeric keywords that the case may go against. */
function* looserNumbers({ type, places }: Typed, target: SchemaLocation): Iterable<string> {
  for (const { sign, inclusive, exclusive } of RANGES) {
    const [closed, open] = [numbersIn(places, inclusive), numbersIn(places, exclusive)];
    // An integer above 0 is at least 1.
    if (type === "integer")
      closed.push(...open.filter(Number.isSafeInteger).map((one) => Number(one) + sign));
    for (const name of [inclusive, exclusive]) {
      for (const bound of numbersIn([target], name)) {
        const margin = (own: Numeric): number => sign * compare(own, bound);
        if (open.some((own) => margin(own) >= 0)) continue;
        if (!closed.some((own) => margin(own) > 0 || (margin(own) === 0 && name === inclusive))) yield name;
      }
    }
  }
  const units = [...numbersIn(places, "multipleOf"), ...(type === "integer" ? [1] : [])];
  for (const divisor of numbersIn([target], "multipleOf")) {
    if (!units.some((unit) => isMultiple(unit, divisor))) yield "multipleOf";
  }
}

function* looserSizes(
  { places }: Typed,
  target: SchemaLocation,
  suffix: string,
  most: number,
): Iterable<string> {
  const least = suffix === "Properties" ? requiredNames(places).size : 0;
  for (const bound of numbersIn([target], `min${suffix}`)) {
    if (![least, ...numbersIn(places, `min${suffix}`)].some((own) => compare(own, bound) >= 0))
      yield `min${suffix}`;
  }
  for (const bound of numbersIn([target], `max${suffix}`)) {
    if (![most, ...numbersIn(places, `max${suffix}`)].some((own) => compare(own, bound) <= 0))
      yield `max${suffix}`;
  }
}

/** No fraction is a multiple of a whole number. */
export function isEmpty({ type, places }: Typed): boolean {
  return type === "number" && numbersIn(places, "multipleOf").some(isInteger);
}

/** `most` is a limit on the size that follows from other keywords. */
export function* boundProblems(
  proof: Proof,
  written: Typed,
  target: SchemaLocation,
  most = Infinity,
): Iterable<string> {
  const { type, places } = written;
  const { reader, writer } = proof.roles;
  const isNumber = type === "integer" || type === "number";
  for (const name of isNumber
    ? looserNumbers(written, target)
    : looserSizes(written, target, SIZE_SUFFIXES[type], most)) {
    const bound = formatNumber(numbersIn([target], name)[0]);
    yield proof.at(target, `${reader} has ${name} ${bound}, which is stricter than ${writer}`);
  }
  for (const name of ["pattern", "format"]) {
    const rule = keyword(target, name);
    if (typeof rule !== "string" || places.some((place) => keyword(place, name) === rule)) continue;
    if (name === "format" && FORMAT_HINTS.test(rule)) continue;
    if (!(name === "format" && NUMBER_FORMATS.test(rule) ? isNumber : type === "string")) continue;
    if (name === "format" && rule === "int64" && places.some((place) => keyword(place, name) === "int32"))
      continue;
    yield proof.at(
      target,
      `cannot prove that all that ${writer} allows has the ${name} ${quote(rule)} of ${reader}`,
    );
  }
}
