import { withPaths } from "../../value/paths.js";
import type { Codec } from "../codec.js";
import { LossyMsgpackReader, MsgpackReader } from "./reader.js";
import { writeMsgpack } from "./writer.js";

export const msgpack: Codec = {
  decode: (bytes, { limits, options }) =>
    new (options.lossy ? LossyMsgpackReader : MsgpackReader)(bytes, limits).document(),
  encode: (value, { options }) => withPaths(() => writeMsgpack(value, options.lossy)),
};
