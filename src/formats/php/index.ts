import { asBuffer } from "../../bytes/buffers.js";
import { withPaths } from "../../value/paths.js";
import type { Codec } from "../codec.js";
import { PhpReader } from "./reader.js";
import { PhpWriter } from "./writer.js";

export const php: Codec = {
  decode: (bytes, { limits, shape }) =>
    withPaths(() => new PhpReader(asBuffer(bytes), limits).document(shape)),
  encode: (value, { options, limits }) =>
    withPaths(() => new PhpWriter(options.lossy, limits).document(value)),
};
