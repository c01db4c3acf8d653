import zlib from "node:zlib";
import { snappyHeader, unsnappy } from "../bytes/snappy.js";
import { Damage } from "./damage.js";
import { lz4Block, lz4Frame, lz4Hadoop } from "./lz4.js";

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

function snappy(input: Buffer, size: number): Buffer | undefined {
  const header = snappyHeader(input);
  return header?.size === size ? unsnappy(input.subarray(header.start), size) : undefined;
}

/** Node has Zstandard from version 22.15. */
const { zstdDecompressSync } = zlib as { zstdDecompressSync?: NativeInflater };

const INFLATERS = {
  snappy,
  gzip: native(zlib.gunzipSync),
  brotli: native(zlib.brotliDecompressSync),
  zstd: zstdDecompressSync ? native(zstdDecompressSync) : (await import("../bytes/zstd.js")).unzstd,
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
  throw new Damage(`${compression} data does not inflate to its stated ${size} bytes`);
}
