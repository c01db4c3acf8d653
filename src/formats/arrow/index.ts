import type { RecordCodec } from "../codec.js";
import { batchWriter } from "../columnar/batch-writer.js";
import { readArrow } from "./reader.js";
import { arrowEncoder } from "./writer.js";

export const arrow: RecordCodec = {
  read: readArrow,
  writer: (context) => batchWriter("Arrow", context, arrowEncoder),
};
