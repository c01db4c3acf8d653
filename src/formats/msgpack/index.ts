import { withPaths } from "../../value/paths.js";
import type { Codec } from "../codec.js";
import { LossyMsgpackReader, MsgpackReader } from "./reader.js";
import { writeMsgpack } from "./writer.js";

export const msgpack: Codec = {
  decode(bytes, { limits, options, keepsFloat32 = false }) {
    const reader = new (options.lossy ? LossyMsgpackReader : MsgpackReader)(bytes, limits);
    reader.keepsFloat32 = keepsFloat32;
    return reader.document();
  },
  encode: (value, { options }) => withPaths(() => writeMsgpack(value, options.lossy)),
};
