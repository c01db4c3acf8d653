import zlib from "node:zlib";
import { lz4Block, lz4Frame, lz4Hadoop } from "../../bytes/compression/lz4.js";
import { unsnappy } from "../../bytes/compression/snappy.js";
import { CorruptData } from "../../errors/index.js";

type Inflater = (input: Buffer, size: number) => Buffer | undefined;
type NativeInflater = (input: Buffer, options: { maxOutputLength: number }) => Buffer;

function native(run: NativeInflater): Inflater {
  return (input, size) => run(input, { maxOutputLength: size });
}

function filling(fill: (input: Buffer, output: Buffer) => number): Inflater {
  return (input, size) => {
    const output = Buffer.alloc(size);
    return output.subarray(0, fill(input, output));
  };
}

/** Node has Zstandard from version 22.15. */
const { zstdDecompressSync } = zlib as { zstdDecompressSync?: NativeInflater };

const INFLATERS = {
  snappy: unsnappy,
  gzip: native(zlib.gunzipSync),
  brotli: native(zlib.brotliDecompressSync),
  zstd: zstdDecompressSync
    ? native(zstdDecompressSync)
    : (await import("../../bytes/compression/zstd.js")).unzstd,
  lz4: filling(lz4Hadoop),
  lz4_raw: filling(lz4Block),
  lz4_frame: filling(lz4Frame),
} satisfies Record<string, Inflater>;

export type Compression = keyof typeof INFLATERS;

/** Never allocates more than `size`, which the caller has checked against its limits. */
export function inflate(compression: Compression, input: Buffer, size: number): Buffer {
  if (size === 0) return Buffer.alloc(0);
  let output: Buffer | undefined;
  try {
    output = INFLATERS[compression](input, size);
  } catch {
    // Each library has errors of its own, and all of them mean the same here.
  }
  if (output?.length === size) return output;
  throw new CorruptData(`${compression} data does not inflate to its stated ${size} bytes`);
}
