import { parseJson } from "../../src/formats/json/index.js";
import { DEFAULT_LIMITS } from "../../src/value/limits.js";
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

export const pathsOf = (schema, value) => faultsOf(schema, value).map((fault) => fault.path);
