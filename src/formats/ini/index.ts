import { decodeText } from "../../bytes/text.js";
import { withPaths } from "../../value/paths.js";
import type { Codec } from "../codec.js";
import { IniReader } from "./reader.js";
import { writeIni } from "./writer.js";

export const ini: Codec = {
  decode: (bytes, context) => new IniReader(context).document(decodeText(bytes, context.charset)),
  encode: (value, context) => withPaths(() => writeIni(value, context)),
};
