import { withPaths } from "../../value/paths.js";
import type { Codec } from "../codec.js";
import { CborReader } from "./reader.js";
import { writeCbor } from "./writer.js";

export const cbor: Codec = {
  decode: (bytes, { limits }) => new CborReader(bytes, limits).document(),
  encode: (value, { options }) => withPaths(() => writeCbor(value, options.lossy)),
};
