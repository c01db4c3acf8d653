import type { Codec } from "../codec.js";
import { withPaths } from "../refusal.js";
import { decodeText } from "../text.js";
import { TomlReader } from "./reader.js";
import { TomlWriter } from "./writer.js";

export const toml: Codec = {
  decode: (bytes, { charset, limits }) => new TomlReader(decodeText(bytes, charset), limits).document(),
  encode: (value, { options }) => withPaths(() => new TomlWriter(options.lossy).document(value)),
};
