import { decodeText } from "../../bytes/text.js";
import { withPaths } from "../../value/paths.js";
import type { Codec } from "../codec.js";
import { TomlReader } from "./reader.js";
import { TomlWriter } from "./writer.js";

export const toml: Codec = {
  decode: (bytes, { charset, limits, keepsSpelling }) =>
    new TomlReader(decodeText(bytes, charset), limits, undefined, keepsSpelling).document(),
  encode: (value, { options, limits }) =>
    withPaths(() => new TomlWriter(options.lossy, limits).document(value)),
};
