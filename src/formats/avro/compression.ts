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
