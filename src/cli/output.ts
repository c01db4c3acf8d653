import { randomUUID } from "node:crypto";
import { createWriteStream, rmSync } from "node:fs";
import { realpath, rename, rm, stat } from "node:fs/promises";
import { constants } from "node:os";
import { basename, dirname, join } from "node:path";
import { pipeline } from "node:stream/promises";

const STOP_SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

/** The file appears whole or not at all, and one that was there stays as it was until then. */
export async function writeWhole(path: string, chunks: AsyncIterable<Uint8Array>): Promise<void> {
  const earlier = await stat(path).catch(() => undefined);
  // A device or a pipe cannot be replaced.
  if (earlier && !earlier.isFile()) return pipeline(chunks, createWriteStream(path));
  const target = earlier ? await realpath(path) : path;
  const partial = join(dirname(target), `.${basename(target)}.${randomUUID().slice(0, 8)}.partial`);
  for (const signal of STOP_SIGNALS) {
    process.once(signal, () => {
      rmSync(partial, { force: true });
      process.exit(128 + constants.signals[signal]);
    });
  }
  try {
    await pipeline(chunks, createWriteStream(partial, { flags: "wx", mode: earlier?.mode, flush: true }));
    await rename(partial, target);
  } catch (error) {
    if (error instanceof Error) error.message = error.message.replace(partial, path);
    throw error;
  } finally {
    await rm(partial, { force: true });
  }
}

export async function writeStandardOutput(chunks: AsyncIterable<Uint8Array> | [text: string]): Promise<void> {
  try {
    await pipeline(chunks, process.stdout, { end: false });
  } catch (error) {
    // A reader such as `head` has had all that it wants.
    if ((error as NodeJS.ErrnoException).code !== "EPIPE") throw error;
  }
}
