/** Gives a parameter's text its type. The service reads the text itself, so only plain spellings count. */
import { parseJson } from "../../formats/json/index.js";
import { typeText } from "../../formats/typed-text.js";
import { DEFAULT_LIMITS } from "../../value/limits.js";
import { type Shape, shapeUnder } from "../../value/shape.js";
import type { Value } from "../../value/value.js";
import type { Given } from "./styles.js";

const SPELLINGS: Partial<Record<Shape["kind"], RegExp>> = {
  boolean: /^(?:true|false)$/,
  integer: /^-?\d+$/,
  number: /^-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?$/,
};

function jsonOrText(text: string): Value {
  try {
    return parseJson(text, DEFAULT_LIMITS);
  } catch {
    return text;
  }
}

/** Text that does not fit stays text, for the schema to refuse. */
function typeScalar(text: string, shape: Shape, guesses: boolean): Value {
  if (shape.kind === "any" && guesses)
    return typeScalar(text, { kind: /^[tf]/.test(text) ? "boolean" : "number" }, false);
  // No style says how to write an object in a list, and clients send JSON.
  if (shape.kind === "record" || shape.kind === "map") return text.startsWith("{") ? jsonOrText(text) : text;
  return SPELLINGS[shape.kind]?.test(text) ? typeText(text, shape) : text;
}

/** Where a schema allows several types, a text stays text unless `guesses` is set. */
export function typed(given: Given, shape: Shape, guesses: boolean): Value {
  const item = shape.kind === "list" ? shape.item : shape;
  if (Array.isArray(given)) {
    const values = given.map((text) => typeScalar(text, item, guesses));
    return shape.kind === "list" || values.length !== 1 ? values : values[0];
  }
  const isIndexed = [...given.keys()].every((key, index) => key === String(index));
  if (isIndexed && (shape.kind === "list" || (shape.kind === "any" && guesses)))
    return Array.from(given.values(), (inner) => typed(inner, item, guesses));
  return new Map(Array.from(given, ([key, inner]) => [key, typed(inner, shapeUnder(shape, key), guesses)]));
}
