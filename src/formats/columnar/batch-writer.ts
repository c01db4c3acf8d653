import { NO_BYTES } from "../../bytes/buffers.js";
import { tooLarge, unrepresentable } from "../../errors/index.js";
import { countSteps } from "../../util/inline-work.js";
import type { Limits } from "../../value/limits.js";
import { withPaths } from "../../value/paths.js";
import type { RecordShape } from "../../value/shape.js";
import type { ValueMap } from "../../value/value.js";
import type { CodecContext, RecordWriter } from "../codec.js";
import { withoutTags } from "../fallbacks.js";
import { inferringWriter } from "../infer-shape.js";
import type { Target } from "../spelling.js";
import { type Row, rowConverter } from "./cells.js";

/** A row group or a batch ends with the row that takes it to this weight. */
const BATCH_WEIGHT = 4 * 1024 * 1024;
const ROW_COST = 64;
/** The weight of one row, as a multiple of the limit on a body. */
const MAX_ROW_BODIES = 4;

export interface BatchEncoder {
  encode(rows: readonly Row[]): Uint8Array;
  end(): Uint8Array;
}

function inBatches(shape: RecordShape, target: Target, limits: Limits, encoder: BatchEncoder): RecordWriter {
  const rows: Row[] = [];
  const rowLimit = MAX_ROW_BODIES * limits.bodyBytes;
  let batchWeight = 0;
  let rowWeight = 0;
  const fit = rowConverter(shape, {
    ...target,
    spend(weight) {
      countSteps(1);
      rowWeight += weight;
      if (rowWeight > rowLimit) throw tooLarge(rowLimit, "The record, with a cell in every column,");
    },
  });

  function flush(): Uint8Array {
    batchWeight = 0;
    return rows.length > 0 ? encoder.encode(rows.splice(0)) : NO_BYTES;
  }

  return {
    write(record) {
      rowWeight = 0;
      rows.push(withPaths(() => fit(record as ValueMap)));
      if (shape.fields.length === 0)
        throw unrepresentable([], `${target.name} cannot hold rows without any column`);
      batchWeight += ROW_COST + rowWeight;
      return batchWeight < BATCH_WEIGHT ? NO_BYTES : flush();
    },
    end: () => Buffer.concat([flush(), encoder.end()]),
  };
}

/** Settles the columns, checks each record against them, and encodes batches of bounded size. */
export function batchWriter(
  name: string,
  context: CodecContext,
  open: (shape: RecordShape) => BatchEncoder,
): RecordWriter {
  const { lossy } = context.options;
  const writer = inferringWriter(context, (shape) =>
    inBatches(shape, { name, lossy }, context.limits, open(shape)),
  );
  if (!lossy) return writer;
  return { ...writer, write: (record) => writer.write(withPaths(() => withoutTags(record))) };
}
