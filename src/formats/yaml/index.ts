import { Tagged, type Value } from "../../value/value.js";
import type { Codec, CodecContext } from "../codec.js";
import { withFallbacks } from "../fallbacks.js";
import { withPaths } from "../refusal.js";
import { decodeText } from "../text.js";
import { YamlReader } from "./reader.js";
import { YamlWriter } from "./writer.js";

function readerFor(bytes: Uint8Array, { charset, limits, options }: CodecContext): YamlReader {
  return new YamlReader(decodeText(bytes, charset), limits, options.lossy);
}

const untagged = (value: Value): Value => (value instanceof Tagged ? value.value : value);

export const yaml: Codec = {
  decode: (bytes, context) => readerFor(bytes, context).only(),
  decodeEach: (bytes, context) => readerFor(bytes, context).each(),
  encode: (value, { options }) =>
    withPaths(() => new YamlWriter().document(options.lossy ? withFallbacks(value, untagged) : value)),
};
