import { decodeText } from "../../bytes/text.js";
import { PolywireError } from "../../errors/index.js";
import type { Limits } from "../../value/limits.js";
import { tooDeep } from "../../value/limits.js";
import { withPaths } from "../../value/paths.js";
import type { Value } from "../../value/value.js";
import type { Codec, CodecContext } from "../codec.js";
import { JsonReader } from "./reader.js";
import { fromTypedJson, toTypedJson, typedJsonDepth } from "./typed.js";
import { JsonWriter } from "./writer.js";

export function parseJson(text: string, limits: Limits): Value {
  return withPaths(() => new JsonReader(text, limits).document());
}

export function stringifyJson(value: Value, context: CodecContext): string {
  return encode(value, context).toString("utf8");
}

function encode(value: Value, { options }: CodecContext): Buffer {
  return withPaths(() => new JsonWriter(options).document(value));
}

function parseTypedJson(text: string, limits: Limits): Value {
  try {
    const wrapped = parseJson(text, { ...limits, depth: typedJsonDepth(limits) });
    return withPaths(() => fromTypedJson(wrapped, limits));
  } catch (error) {
    // The message names the limit that the user set.
    throw error instanceof PolywireError && error.code === "too_deep" ? tooDeep(limits) : error;
  }
}

export const json: Codec = {
  decode: (bytes, { charset, limits, options }) =>
    (options.typedJson ? parseTypedJson : parseJson)(decodeText(bytes, charset), limits),
  encode: (value, context) => encode(context.options.typedJson ? toTypedJson(value) : value, context),
};
