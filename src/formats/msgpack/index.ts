import { withPaths } from "../../value/paths.js";
import type { Codec } from "../codec.js";
import { inflateLz4, MsgpackrReader } from "./dialects.js";
import { MsgpackReader } from "./reader.js";
import { writeMsgpack } from "./writer.js";

export const msgpack: Codec = {
  decode(bytes, { limits, options: { dialect, lossy }, keepsFloat32 = false, keepsRawText }) {
    const plain = dialect === "csharp" ? inflateLz4(bytes, limits) : bytes;
    const reader = new (dialect === "msgpackr" ? MsgpackrReader : MsgpackReader)(plain, limits);
    reader.keepsFloat32 = keepsFloat32;
    reader.invalidText = lossy ? "bytes" : keepsRawText ? "raw" : "refused";
    return reader.document();
  },
  encode: (value, { options, writesRecords = false }) =>
    withPaths(() => writeMsgpack(value, options.lossy, writesRecords)),
};
