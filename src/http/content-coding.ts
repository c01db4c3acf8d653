import { Readable, type Transform } from "node:stream";
import { pipeline } from "node:stream/promises";
import { promisify } from "node:util";
import * as zlib from "node:zlib";
import { type ByteMeter, gather } from "../bytes/chunks.js";
import { messageOf, PolywireError, quote, tooLarge } from "../errors/index.js";
import { parseWeighted } from "../formats/header-items.js";
import { memoizeRecent } from "../util/memoize.js";

/** In order of preference. */
const CODINGS = ["gzip", "br", "deflate"] as const;
export type Coding = (typeof CODINGS)[number];

const READABLE_CODINGS = [...CODINGS, "zstd"] as const;
type ReadableCoding = (typeof READABLE_CODINGS)[number];

type Chunks = AsyncIterable<Buffer> | Iterable<Buffer>;

const MAX_STACKED_CODINGS = 2;
// Brotli's default quality is meant for static files, and costs a hundred times more.
const BROTLI = { [zlib.constants.BROTLI_PARAM_QUALITY]: 4 };

export function codingNamed(name: string): Coding | undefined {
  return name === "x-gzip" ? "gzip" : CODINGS.find((coding) => coding === name);
}

/** The codings of a Content-Encoding header, in the order in which they are to be undone. */
export function parseContentEncoding(header: string | undefined): ReadableCoding[] {
  if (header === undefined) return [];
  const names = header.split(",").map((name) => name.trim().toLowerCase());
  const codings = names
    .filter((name) => name !== "" && name !== "identity")
    .map((name) => (name === "zstd" ? name : codingNamed(name)));
  if (codings.length <= MAX_STACKED_CODINGS && codings.every((coding) => coding !== undefined)) {
    return codings.reverse();
  }
  const detail = `Content-Encoding ${quote(header)} is not supported. Use at most ${MAX_STACKED_CODINGS} of ${READABLE_CODINGS.join(", ")}`;
  throw new PolywireError("unsupported_media_type", detail, {
    members: { supported: READABLE_CODINGS },
    headers: { "accept-encoding": READABLE_CODINGS.join(", ") },
  });
}

function createInflater(coding: Coding, start: Uint8Array): Transform & zlib.Zlib {
  if (coding === "gzip") return zlib.createGunzip();
  if (coding === "br") return zlib.createBrotliDecompress();
  // Some clients send "deflate" without the zlib wrapper that the name stands for.
  const wrapped = (start[0] & 0x0f) === 8 && (start[0] * 256 + start[1]) % 31 === 0;
  return wrapped ? zlib.createInflate() : zlib.createInflateRaw();
}

/** A Brotli decoder fills a window of up to 16 MiB before it gives any output (RFC 7932, section 9.1). */
function windowBytes(coding: Coding, [first]: Uint8Array): number {
  if (coding !== "br") return 0;
  return 2 ** (first & 1 ? 17 + ((first >> 1) & 7) : 16);
}

/** Inflates no faster than it is read, so a small input cannot fill memory. */
async function* inflateOnce(source: Chunks, coding: Coding, meter: ByteMeter): AsyncGenerator<Buffer> {
  const input = Readable.from(source, { objectMode: false });
  const chunks: AsyncIterableIterator<Buffer> = input[Symbol.asyncIterator]();
  const first = await chunks.next();
  if (first.done) return;
  const window = windowBytes(coding, first.value);
  try {
    await meter.take(window);
  } catch (error) {
    input.destroy();
    throw error;
  }
  const inflater = createInflater(coding, first.value);
  let fed = 0;
  const feeding = pipeline(async function* () {
    for (let next: IteratorResult<Buffer> = first; !next.done; next = await chunks.next()) {
      fed += next.value.length;
      yield next.value;
    }
  }, inflater).catch(() => {});
  try {
    yield* inflater.iterator({ destroyOnReturn: false });
    if (inflater.bytesWritten >= fed) await feeding;
  } catch (error) {
    if (error instanceof PolywireError) throw error;
    throw new PolywireError("malformed_body", `The body is not valid ${coding}: ${messageOf(error)}`);
  } finally {
    meter.give(window);
    inflater.destroy();
    input.destroy();
  }
  if (inflater.bytesWritten < fed) {
    throw new PolywireError("malformed_body", `The body has bytes after the end of its ${coding} data`);
  }
}

/** Node 20 has no Zstandard, and the decoder that serves in its place needs the whole input. */
async function* inflateZstd(source: Chunks, limitBytes: number, meter: ByteMeter): AsyncGenerator<Buffer> {
  const { mostZstdBytes, unzstd } = await import("../bytes/compression/zstd.js");
  const input = await gather(Readable.from(source), limitBytes, "A zstd body", meter);
  if (input.length === 0) return;
  const most = mostZstdBytes(input);
  const room = Math.min(most ?? 0, limitBytes);
  await meter.take(room);
  const output = most === undefined ? undefined : unzstd(input, room);
  meter.give(room + input.length);
  if (output) yield output;
  else if (most !== undefined && most > limitBytes) throw tooLarge(limitBytes, "The inflated body");
  else throw new PolywireError("malformed_body", "The body is not valid zstd: it is damaged or cut short");
}

function undo(
  source: Chunks,
  coding: ReadableCoding,
  limitBytes: number,
  meter: ByteMeter,
): AsyncIterable<Buffer> {
  return coding === "zstd" ? inflateZstd(source, limitBytes, meter) : inflateOnce(source, coding, meter);
}

/** `limitBytes` holds only for zstd, which is read whole. */
export function inflateChunks(
  source: AsyncIterable<Buffer>,
  codings: readonly ReadableCoding[],
  limitBytes: number,
  meter: ByteMeter,
): AsyncIterable<Buffer> {
  return codings.reduce((chunks, coding) => undo(chunks, coding, limitBytes, meter), source);
}

export async function inflate(
  bytes: Buffer,
  codings: readonly ReadableCoding[],
  limitBytes: number,
  meter: ByteMeter,
): Promise<Buffer> {
  let body = bytes;
  for (const coding of codings)
    body = await gather(undo([body], coding, limitBytes, meter), limitBytes, "The inflated body", meter);
  return body;
}

/** The codings that a client prefers to none, best first. */
export function acceptedCodings(header: string | undefined): Coding[] {
  return header === undefined ? [] : rankCodings(header);
}

const rankCodings = memoizeRecent(64, (header): Coding[] => {
  const weights = new Map(
    parseWeighted(header).map(({ name, weight }) => [codingNamed(name) ?? name, weight]),
  );
  const weigh = (name: string): number => weights.get(name) ?? weights.get("*") ?? 0;
  const codings = CODINGS.filter((coding) => weigh(coding) > 0 && weigh(coding) >= weigh("identity"));
  return codings.sort((a, b) => weigh(b) - weigh(a));
});

const compressors = { gzip: promisify(zlib.gzip), deflate: promisify(zlib.deflate) };
const brotliCompress = promisify(zlib.brotliCompress);

export function compress(bytes: Uint8Array, coding: Coding): Promise<Buffer> {
  return coding === "br" ? brotliCompress(bytes, { params: BROTLI }) : compressors[coding](bytes);
}

/** Flushes after each chunk, so that a slow stream is not held back. */
export function compressChunks(source: AsyncIterable<Uint8Array>, coding: Coding): AsyncIterable<Buffer> {
  const compressor =
    coding === "br"
      ? zlib.createBrotliCompress({ params: BROTLI, flush: zlib.constants.BROTLI_OPERATION_FLUSH })
      : (coding === "gzip" ? zlib.createGzip : zlib.createDeflate)({ flush: zlib.constants.Z_SYNC_FLUSH });
  // A failure reaches the reader through the compressor, which the pipeline destroys with it.
  pipeline(source, compressor).catch(() => {});
  return compressor;
}
