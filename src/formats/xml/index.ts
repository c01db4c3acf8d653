import { withPaths } from "../../value/paths.js";
import type { Codec } from "../codec.js";
import { parseXml } from "./parse.js";
import { readXml } from "./read.js";
import { writeXml } from "./write.js";

export const xml: Codec = {
  decode: (bytes, context) =>
    withPaths(() => readXml(parseXml(bytes, context.charset, context.limits), context)),
  encode: (value, context) => withPaths(() => writeXml(value, context)),
};
