import { randomBytes } from "node:crypto";
import { NO_BYTES } from "../../bytes/buffers.js";
import { unrepresentable } from "../../errors/index.js";
import { once } from "../../util/memoize.js";
import type { CodecContext, RecordWriter } from "../codec.js";
import { inferringWriter, needsNanos } from "../infer-shape.js";
import type { Options } from "../options.js";
import { COMPRESSIONS } from "./compression.js";
import { writeHeader } from "./container-header.js";
import { SYNC_BYTES } from "./container-input.js";
import { typeForShape } from "./from-shape.js";
import type { WriteRules } from "./leaf-writer.js";
import { AvroOutput } from "./output.js";
import { avroTypeOfShape } from "./shape.js";
import type { AvroType } from "./types.js";
import { AvroWriter } from "./writer.js";

/** A block is closed when it reaches either. */
const BLOCK = { bytes: 64 * 1024, records: 16 * 1024 } as const;

function blockWriter(type: AvroType, rules: WriteRules, codec: Options["codec"], hint = ""): RecordWriter {
  const sync = randomBytes(SYNC_BYTES);
  let header: Uint8Array = writeHeader(type, codec, sync);
  let block = new AvroWriter(rules);
  let count = 0;

  function flush(): Uint8Array {
    const output = new AvroOutput();
    output.append(header);
    if (count > 0) {
      output.long(count);
      output.sized(COMPRESSIONS[codec].pack(block.finish()));
      output.append(sync);
    }
    header = NO_BYTES;
    block = new AvroWriter(rules);
    count = 0;
    return output.finish();
  }

  return {
    write(record): Uint8Array {
      const issue = block.write(type, record);
      if (issue) throw unrepresentable(issue.path, issue.message + hint);
      return ++count >= BLOCK.records || block.size >= BLOCK.bytes ? flush() : NO_BYTES;
    },
    end: flush,
  };
}

function openWriter(context: CodecContext): RecordWriter {
  const { shape, options, source } = context;
  const { codec, lossy } = options;
  const copied = source?.isForSameFormat ? source.shape : undefined;
  const declared = (shape && avroTypeOfShape(shape)) ?? (copied && avroTypeOfShape(copied));
  if (declared) return blockWriter(declared, { spelling: "native", lossy, branchNames: "preferred" }, codec);

  // A JSON Schema leaves bytes as the base64 that they came in.
  const rules: WriteRules = { spelling: shape ? "text" : "native", lossy, isInferred: true };
  const hint =
    "; the container's types were settled by its first records, so name an Avro schema to set them";
  return inferringWriter(context, (concrete, first) =>
    blockWriter(typeForShape(concrete, first.some(needsNanos) ? "nanos" : "micros"), rules, codec, hint),
  );
}

export function containerWriter(context: CodecContext): RecordWriter {
  // The input's types are known only once its header has been read.
  const writer = once(() => openWriter(context));
  return { write: (record) => writer().write(record), end: () => writer().end() };
}
