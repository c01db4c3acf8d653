import { decodeText } from "../../bytes/text.js";
import { withPaths } from "../../value/paths.js";
import { Tagged, type Value } from "../../value/value.js";
import type { Codec, CodecContext } from "../codec.js";
import { withFallbacks } from "../fallbacks.js";
import { YamlReader } from "./reader.js";
import { YamlWriter } from "./writer.js";

function readerFor(
  bytes: Uint8Array,
  { charset, limits, options, shape, wantsRecords }: CodecContext,
): YamlReader {
  return new YamlReader(decodeText(bytes, charset), limits, {
    lossy: options.lossy,
    version: options.yamlVersion,
    shape,
    wantsRecords,
  });
}

const withoutForeignTag = (value: Value): Value =>
  value instanceof Tagged && value.origin !== "yaml" ? value.value : value;

export const yaml: Codec = {
  decode: (bytes, context) => readerFor(bytes, context).only(),
  decodeEach: (bytes, context) => readerFor(bytes, context).each(),
  encode: (value, { options }) =>
    withPaths(() =>
      new YamlWriter().document(options.lossy ? withFallbacks(value, withoutForeignTag) : value),
    ),
  separator: Buffer.from("---\n"),
};
