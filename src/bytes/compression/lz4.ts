/** LZ4 blocks, and the two ways to frame them. Each function fills `output` and returns how much it wrote. */
import { CorruptData } from "../../errors/index.js";
import { slice } from "../cursor.js";

const FRAME_MAGIC = 0x184d2204;

/** A match may reach back before `start`, into earlier blocks. */
export function lz4Block(input: Buffer, output: Buffer, start = 0): number {
  let at = 0;
  let end = start;
  const lengthFrom = (nibble: number): number => {
    let length = nibble;
    for (let more = nibble === 15; more; more = input[at++] === 255) length += input.readUInt8(at);
    return length;
  };
  while (at < input.length) {
    const token = input[at++];
    const literals = lengthFrom(token >> 4);
    output.set(slice(input, at, literals), end);
    at += literals;
    end += literals;
    if (at === input.length) break;
    const distance = input.readUInt16LE(at);
    at += 2;
    const stop = end + lengthFrom(token & 15) + 4;
    if (distance === 0 || distance > end || stop > output.length)
      throw new CorruptData("an LZ4 match is out of range");
    for (; end < stop; end++) output[end] = output[end - distance];
  }
  return end;
}

export function lz4Frame(input: Buffer, output: Buffer): number {
  if (input.readUInt32LE(0) !== FRAME_MAGIC) throw new CorruptData("an LZ4 frame lacks its magic number");
  const flags = input.readUInt8(4);
  const [blockChecksum, contentSize, dictionaryId] = [flags & 0x10 ? 4 : 0, flags & 8, flags & 1 ? 4 : 0];
  let at = 7 + contentSize + dictionaryId;
  let end = 0;
  for (let header = input.readUInt32LE(at); header !== 0; header = input.readUInt32LE(at)) {
    const block = slice(input, at + 4, header & 0x7fffffff);
    const isStored = header >>> 31 === 1;
    if (isStored) output.set(block, end);
    end = isStored ? end + block.length : lz4Block(block, output, end);
    at += 4 + block.length + blockChecksum;
  }
  return end;
}

/** Parquet's first LZ4 codec. Some writers put Hadoop's lengths before each block, and some did not. */
export function lz4Hadoop(input: Buffer, output: Buffer): number {
  const blocks: Buffer[] = [];
  let at = 0;
  let size = 0;
  while (at + 8 < input.length && size < output.length) {
    const next = at + 8 + input.readUInt32BE(at + 4);
    size += input.readUInt32BE(at);
    blocks.push(input.subarray(at + 8, next));
    at = next;
  }
  if (at !== input.length || size !== output.length) return lz4Block(input, output);
  return blocks.reduce((end, block) => lz4Block(block, output, end), 0);
}
