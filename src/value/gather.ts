import { tooLarge } from "./errors.js";

/** All of a stream's bytes. It stops reading as soon as they pass the limit. */
export async function gather(
  chunks: AsyncIterable<Uint8Array>,
  limitBytes: number,
  what?: string,
): Promise<Buffer> {
  const parts: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of chunks) {
    size += chunk.length;
    if (size > limitBytes) throw tooLarge(limitBytes, what);
    parts.push(chunk);
  }
  return Buffer.concat(parts, size);
}
