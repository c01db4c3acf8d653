import { PolywireError, tooLarge } from "../../errors/index.js";
import { DEFAULT_LIMITS, type Limits, maxContainers } from "../../value/limits.js";
import type { CodecContext, PositionedValue, RecordCodec } from "../codec.js";
import { inRecord } from "../framing/framing.js";
import { BranchNamer } from "./branch-namer.js";
import { blockTooLarge } from "./compression.js";
import { type Header, readHeader } from "./container-header.js";
import { ContainerInput, malformed, SYNC_BYTES } from "./container-input.js";
import { containerWriter } from "./container-writer.js";
import { AvroReader } from "./reader.js";
import { shapeOf } from "./shape.js";

/** Nulls and empty records take no bytes, so a few bytes could stand for any number of them. */
const MAX_VALUES_PER_BYTE = 64;

interface Block {
  readonly offset: number;
  readonly count: number;
  readonly bytes: Buffer;
}

async function readBlock(input: ContainerInput, header: Header, limits: Limits): Promise<Block> {
  // Room for one record of the largest size, and for what other writers put beside it.
  const limitBytes = 2 * Math.max(limits.bodyBytes, DEFAULT_LIMITS.bodyBytes);
  const { offset } = input;
  const count = await input.size();
  const size = await input.size();
  if (size > limitBytes) throw blockTooLarge(limitBytes);
  const packed = await input.take(size);
  if (!(await input.take(SYNC_BYTES)).equals(header.sync)) {
    throw malformed(input.offset - SYNC_BYTES, "the sync marker differs from the header's");
  }
  const bytes = header.unpack(packed, limitBytes);
  if (!bytes) throw malformed(offset, "the block is damaged: it does not decompress, or fails its checksum");
  return { offset, count, bytes };
}

async function* read(
  chunks: AsyncIterable<Uint8Array>,
  { limits, options, source }: CodecContext,
): AsyncIterable<Iterable<PositionedValue>> {
  const input = new ContainerInput(chunks);
  // On its way to another container, every value is to keep its branch.
  const namesAll = source ? source.isForSameFormat : options.typedJson === true;
  let index = 0;
  let spareValues = maxContainers(limits);

  function* records({ type }: Header, { offset, count, bytes }: Block): Iterable<PositionedValue> {
    let rest = bytes;
    for (let left = count; left > 0; left--, index++) {
      const reader = new AvroReader(type, rest, limits, new BranchNamer(namesAll));
      try {
        const value = reader.item();
        if (reader.offset > limits.bodyBytes) throw tooLarge(limits.bodyBytes, "The record");
        spareValues += reader.offset * MAX_VALUES_PER_BYTE - reader.valueCount;
        if (spareValues < 0) {
          const detail = `The container holds more than ${MAX_VALUES_PER_BYTE} values for each byte`;
          throw new PolywireError("body_too_large", detail);
        }
        yield { value };
      } catch (error) {
        throw inRecord(error, index, {});
      }
      rest = rest.subarray(reader.offset);
    }
    if (rest.length > 0) throw malformed(offset, `bytes follow the ${count} records that the block declares`);
  }

  try {
    const header = await readHeader(input);
    if (source) source.shape = shapeOf(header.type, true);
    while (await input.hasMore()) yield records(header, await readBlock(input, header, limits));
  } finally {
    await input.close();
  }
}

/** The object container file: a header with the schema, then blocks of records. */
export const avroContainer: RecordCodec = { read, writer: containerWriter };
