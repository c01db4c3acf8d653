/** Zstandard (RFC 8878), by the reference decoder in WebAssembly, since Node 20 has none. */
import { ZSTDDecoder } from "zstddec";

const MAGIC = 0xfd2fb528;
const SKIPPABLE_MAGIC = 0x184d2a5;
const MAX_BLOCK_BYTES = 128 * 1024;
const RLE_BLOCK = 1;
const COMPRESSED_BLOCK = 2;
/** A frame that holds one zero. The library reports every fault as empty output, which this makes unmistakable. */
const ONE_BYTE_FRAME = Buffer.from("28b52ffd200109000000", "hex");

const decoder = new ZSTDDecoder();
await decoder.init();

/** The most that these frames can inflate to, by their headers. Undefined if they are not whole frames. */
export function mostZstdBytes(input: Buffer): number | undefined {
  let most = 0;
  let at = 0;
  while (at + 8 <= input.length) {
    const magic = input.readUInt32LE(at);
    if (magic >>> 4 === SKIPPABLE_MAGIC) {
      at += 8 + input.readUInt32LE(at + 4);
      continue;
    }
    if (magic !== MAGIC) return undefined;
    const descriptor = input[at + 4];
    const singleSegment = (descriptor >> 5) & 1;
    at += 6 - singleSegment + [0, 1, 2, 4][descriptor & 3] + [singleSegment, 2, 4, 8][descriptor >> 6];
    for (let header = 0; !(header & 1); ) {
      if (at + 3 > input.length) return undefined;
      header = input.readUIntLE(at, 3);
      const type = (header >> 1) & 3;
      most += type === COMPRESSED_BLOCK ? MAX_BLOCK_BYTES : header >> 3;
      at += 3 + (type === RLE_BLOCK ? 1 : header >> 3);
    }
    const checksumBytes = descriptor & 4;
    at += checksumBytes;
  }
  return at === input.length ? most : undefined;
}

/** Undefined if the input is damaged, fails its checksum or inflates to more than `mostBytes`. */
export function unzstd(input: Buffer, mostBytes: number): Buffer | undefined {
  const output = decoder.decode(Buffer.concat([ONE_BYTE_FRAME, input]), mostBytes + 1);
  return output.length === 0
    ? undefined
    : Buffer.from(output.buffer, output.byteOffset + 1, output.length - 1);
}
