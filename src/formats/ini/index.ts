import { decodeText } from "../../bytes/text.js";
import { withPaths } from "../../value/paths.js";
import type { Codec } from "../codec.js";
import { readIni } from "./reader.js";
import { writeIni } from "./writer.js";

export const ini: Codec = {
  decode: (bytes, context) => readIni(decodeText(bytes, context.charset), context),
  encode: (value, context) => withPaths(() => writeIni(value, context)),
};
