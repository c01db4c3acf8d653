import { decodeText } from "../../bytes/text.js";
import { IssueError, PolywireError, pointer, quote, tooLarge } from "../../errors/index.js";
import { DEFAULT_LIMITS, MAX_DEPTH } from "../../value/limits.js";
import { parseJson } from "../json/index.js";
import { COMPRESSIONS, type Compression, decompressorFor } from "./compression.js";
import { type ContainerInput, MAGIC, malformed, SYNC_BYTES } from "./container-input.js";
import { rootSite } from "./declarations.js";
import { AvroOutput } from "./output.js";
import { SchemaParser } from "./parse.js";
import { printSchema } from "./print.js";
import type { AvroType } from "./types.js";

const MAX_HEADER_BYTES = 4 * 1024 * 1024;
const MAX_HEADER_ENTRIES = 1024;

export interface Header {
  readonly type: AvroType;
  readonly unpack: Compression["unpack"];
  readonly sync: Buffer;
}

async function readMetadata(input: ContainerInput): Promise<Map<string, Buffer>> {
  const metadata = new Map<string, Buffer>();
  async function sized(): Promise<Buffer> {
    const size = await input.size();
    if (input.offset + size > MAX_HEADER_BYTES) throw tooLarge(MAX_HEADER_BYTES, "The Avro header");
    return input.take(size);
  }
  for (let count = await input.long(); count !== 0; count = await input.long()) {
    if (count < 0) await input.size();
    if (metadata.size + Math.abs(count) > MAX_HEADER_ENTRIES) {
      throw new PolywireError(
        "body_too_large",
        `The Avro header has more than ${MAX_HEADER_ENTRIES} entries`,
      );
    }
    for (let left = Math.abs(count); left > 0; left--) {
      const start = input.offset;
      const key = (await sized()).toString("latin1");
      if (metadata.has(key)) throw malformed(start, `the header repeats the key ${quote(key)}`);
      metadata.set(key, await sized());
    }
  }
  return metadata;
}

function parseSchema(bytes: Buffer | undefined): AvroType {
  if (!bytes) throw malformed(MAGIC.length, "the header has no schema");
  try {
    const root = parseJson(decodeText(bytes), { ...DEFAULT_LIMITS, depth: MAX_DEPTH });
    return new SchemaParser(undefined, true).parse(root, rootSite(0));
  } catch (error) {
    if (!(error instanceof IssueError || error instanceof PolywireError)) throw error;
    const place = error instanceof IssueError ? ` at ${quote(pointer(error.path.slice(1)))}` : "";
    throw malformed(MAGIC.length, `the header's schema is invalid${place}: ${error.message}`);
  }
}

export async function readHeader(input: ContainerInput): Promise<Header> {
  if (!(await input.take(MAGIC.length)).equals(MAGIC)) {
    throw malformed(0, 'it does not start with "Obj" and the byte 1; a single datum is the format avro');
  }
  const metadata = await readMetadata(input);
  const codec = metadata.get("avro.codec")?.toString() ?? "null";
  const unpack = await decompressorFor(codec);
  if (!unpack) {
    const detail = `The Avro codec ${quote(codec)} is not supported. Use ${Object.keys(COMPRESSIONS).join(", ")} or zstandard`;
    throw new PolywireError("unsupported_media_type", detail);
  }
  return { type: parseSchema(metadata.get("avro.schema")), unpack, sync: await input.take(SYNC_BYTES) };
}

export function writeHeader(type: AvroType, codec: string, sync: Buffer): Buffer {
  const output = new AvroOutput();
  output.append(MAGIC);
  output.long(2);
  for (const text of ["avro.schema", printSchema(type), "avro.codec", codec]) output.string(text);
  output.long(0);
  output.append(sync);
  return output.finish();
}
