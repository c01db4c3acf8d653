import { decodeText } from "../../bytes/text.js";
import { maxOutputBytes } from "../../value/limits.js";
import { withPaths } from "../../value/paths.js";
import type { Codec, CodecContext } from "../codec.js";
import { withoutTags } from "../fallbacks.js";
import { YamlReader } from "./reader.js";
import { YamlWriter } from "./writer.js";

function readerFor(bytes: Uint8Array, context: CodecContext): YamlReader {
  return new YamlReader(decodeText(bytes, context.charset), context);
}

export const yaml: Codec = {
  decode: (bytes, context) => readerFor(bytes, context).only(),
  decodeEach: (bytes, context) => readerFor(bytes, context).each(),
  encode: (value, { options, limits }) =>
    withPaths(() =>
      new YamlWriter(maxOutputBytes(limits)).document(
        options.lossy ? withoutTags(value, "yaml", "spelling") : value,
      ),
    ),
  separator: Buffer.from("---\n"),
};
