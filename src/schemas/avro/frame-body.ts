/** Confluent's serializers write a top-level `bytes` as it is, with no length in front. */
import { AvroOutput } from "../../formats/avro/output.js";
import type { CompiledText } from "../language.js";

export const BARE_BYTES: CompiledText["frameBody"] = {
  read(body) {
    const output = new AvroOutput();
    output.sized(body);
    return output.finish();
  },
  write: (encoded) => encoded.subarray(encoded.findIndex((byte) => byte < 0x80) + 1),
};
