import { withPaths } from "../../value/paths.js";
import type { Codec } from "../codec.js";
import { parseXml } from "./parse.js";
import { XmlReader } from "./read.js";
import { XmlWriter } from "./write.js";

export const xml: Codec = {
  decode: (bytes, context) =>
    withPaths(() => new XmlReader(context).document(parseXml(bytes, context.charset, context.limits))),
  encode: (value, context) => withPaths(() => new XmlWriter(context).document(value)),
};
