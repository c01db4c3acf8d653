import { parseJson, stringifyJson } from "../../src/formats/json/index.js";
import { DEFAULT_LIMITS } from "../../src/value/limits.js";
import { Float } from "../../src/value/value.js";
import { contextWith } from "../support/helpers.js";

export const STRICT = {
  onUnsupportedRule(problem) {
    throw problem;
  },
};

export const json = (text) => parseJson(text, DEFAULT_LIMITS);

/** Empty when the value is valid. */
export function faultsOf(schema, value) {
  try {
    schema.fromValue(value, contextWith());
    return [];
  } catch (error) {
    if (error.code !== "validation_failed") throw error;
    return error.errors;
  }
}

/** Whether `JSON.parse` reads the value's JSON exactly, as the direct lane decides it. */
export function parsesExactly(value) {
  if (value instanceof Map) return !value.has("__proto__") && [...value.values()].every(parsesExactly);
  if (Array.isArray(value)) return value.every(parsesExactly);
  if (value instanceof Float) return value.literal === undefined && Math.abs(value.value) < 2 ** 53;
  return typeof value !== "bigint";
}

/** The verdict of the schema's zod form. Undefined where it has none, or is never asked. */
export function zodVerdict(schema, value) {
  if (!parsesExactly(value)) return undefined;
  return schema.parsedJsonCheck()?.(JSON.parse(stringifyJson(value, contextWith())), 1);
}

export const pathsOf = (schema, value) => faultsOf(schema, value).map((fault) => fault.path);
