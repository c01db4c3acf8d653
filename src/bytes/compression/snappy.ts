/** Snappy's raw block format, by hysnappy's WebAssembly. */
import { snappyCompress, snappyCompressor, snappyUncompress, snappyUncompressor } from "hysnappy";
import { once } from "../../util/memoize.js";
import { asBuffer } from "../buffers.js";
import { isLastVarintByte, varintOf } from "../varint.js";

/** WebAssembly memory never shrinks, so a larger block gets an instance that is dropped afterwards. */
const SHARED_BYTES = 1024 * 1024;
const MAX_HEADER_BYTES = 5;
/** No byte of a block stands for more output than this. */
const MAX_RATIO = 64;

const compressor = once(snappyCompressor);
const uncompressor = once(snappyUncompressor);

/** The size that a block declares for its output. */
export function snappySize(block: Buffer): number | undefined {
  const header = [...block.subarray(0, MAX_HEADER_BYTES)];
  return header.some(isLastVarintByte) ? varintOf(header) : undefined;
}

/** Undefined unless the block gives exactly `size` bytes. */
export function unsnappy(block: Buffer, size: number): Buffer | undefined {
  if (snappySize(block) !== size || size > block.length * MAX_RATIO) return undefined;
  try {
    return asBuffer((block.length + size > SHARED_BYTES ? snappyUncompress : uncompressor())(block, size));
  } catch {
    return undefined;
  }
}

export function snappy(input: Buffer): Buffer {
  return asBuffer((input.length > SHARED_BYTES ? snappyCompress : compressor())(input));
}
