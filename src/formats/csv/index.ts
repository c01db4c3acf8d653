import type { RecordCodec } from "../codec.js";
import { DELIMITERS } from "./layout.js";
import { readTable } from "./reader.js";
import { TableWriter } from "./writer.js";

export const csv: RecordCodec = {
  read: (chunks, context) => readTable(chunks, DELIMITERS, context),
  writer: (context) => new TableWriter({ name: "CSV", delimiter: ",", lineEnd: "\r\n" }, context),
};

export const tsv: RecordCodec = {
  read: (chunks, context) => readTable(chunks, ["\t"], context),
  writer: (context) => new TableWriter({ name: "TSV", delimiter: "\t", lineEnd: "\n" }, context),
};
