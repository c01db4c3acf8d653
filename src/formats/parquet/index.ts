import type { RecordCodec } from "../codec.js";
import { batchWriter } from "../columnar/batch-writer.js";
import { readParquet } from "./reader.js";
import { parquetEncoder } from "./writer.js";

export const parquet: RecordCodec = {
  read: readParquet,
  writer: (context) => batchWriter("Parquet", context, parquetEncoder),
};
