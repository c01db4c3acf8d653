import { crc32, deflateRawSync, inflateRawSync } from "node:zlib";
import { snappy, snappySize, unsnappy } from "../../bytes/compression/snappy.js";
import { type PolywireError, tooLarge } from "../../errors/index.js";
import type { Options } from "../options.js";

export interface Compression {
  pack(block: Buffer): Buffer;
  /** Undefined for a damaged block. */
  unpack(packed: Buffer, limitBytes: number): Buffer | undefined;
}

const CRC_BYTES = 4;

export const blockTooLarge = (limitBytes: number): PolywireError =>
  tooLarge(limitBytes, "A block of the Avro container");

/** Node 20 has no Zstandard, so it is only read. Its decoder is loaded for the first file that needs it. */
export async function decompressorFor(codec: string): Promise<Compression["unpack"] | undefined> {
  if (codec !== "zstandard") return Object.entries(COMPRESSIONS).find(([name]) => name === codec)?.[1].unpack;
  const { mostZstdBytes, unzstd } = await import("../../bytes/compression/zstd.js");
  return (packed, limitBytes) => {
    const most = mostZstdBytes(packed);
    if (most === undefined || most === 0) return most === 0 ? Buffer.alloc(0) : undefined;
    const block = unzstd(packed, Math.min(most, limitBytes));
    if (!block && most > limitBytes) throw blockTooLarge(limitBytes);
    return block;
  };
}

export const COMPRESSIONS: Readonly<Record<Options["codec"], Compression>> = {
  null: { pack: (block) => block, unpack: (packed) => packed },
  deflate: {
    pack: (block) => deflateRawSync(block),
    unpack(packed, limitBytes): Buffer | undefined {
      try {
        return inflateRawSync(packed, { maxOutputLength: limitBytes });
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code === "ERR_BUFFER_TOO_LARGE") throw blockTooLarge(limitBytes);
        return undefined;
      }
    },
  },
  snappy: {
    pack(block): Buffer {
      const checksum = Buffer.alloc(CRC_BYTES);
      checksum.writeUInt32BE(crc32(block));
      return Buffer.concat([snappy(block), checksum]);
    },
    unpack(packed, limitBytes): Buffer | undefined {
      const data = packed.subarray(0, -CRC_BYTES);
      const size = snappySize(data);
      if (size === undefined) return undefined;
      if (size > limitBytes) throw blockTooLarge(limitBytes);
      const block = unsnappy(data, size);
      return block && crc32(block) === packed.readUInt32BE(packed.length - CRC_BYTES) ? block : undefined;
    },
  },
};
