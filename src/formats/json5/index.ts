import { decodeText } from "../../bytes/text.js";
import { withPaths } from "../../value/paths.js";
import type { Codec } from "../codec.js";
import { JsonWriter } from "../json/writer.js";
import { Json5Reader } from "./reader.js";

/** Writes plain JSON, which a `.jsonc` reader takes too, except for NaN and the infinities. */
class Json5Writer extends JsonWriter {
  protected override number(value: number): void {
    this.ascii(String(value));
  }
}

export const json5: Codec = {
  decode: (bytes, { charset, limits }) =>
    withPaths(() => new Json5Reader(decodeText(bytes, charset), limits).document()),
  encode: (value, context) => withPaths(() => new Json5Writer(context, "JSON5").document(value)),
};
