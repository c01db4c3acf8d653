import { asBuffer } from "../../bytes/buffers.js";
import { encodingOf } from "../../bytes/text.js";
import { withPaths } from "../../value/paths.js";
import type { Codec } from "../codec.js";
import { PhpReader } from "./reader.js";
import { PhpWriter } from "./writer.js";

export const php: Codec = {
  decode: (bytes, { limits, shape, charset }) =>
    withPaths(() => new PhpReader(asBuffer(bytes), limits, encodingOf(bytes, charset)).document(shape)),
  encode: (value, { options, limits }) =>
    withPaths(() => new PhpWriter(options.lossy, limits).document(value)),
};
