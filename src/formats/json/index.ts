import type { Limits } from "../../value/limits.js";
import type { Value } from "../../value/value.js";
import type { Codec, CodecContext } from "../codec.js";
import { withPaths } from "../refusal.js";
import { decodeText } from "../text.js";
import { JsonReader } from "./reader.js";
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

export const json: Codec = {
  decode: (bytes, { charset, limits }) => parseJson(decodeText(bytes, charset), limits),
  encode,
};
