const FIRST_REPORT_MS = 1000;
const REPORT_EVERY_MS = 250;

const megabytes = (bytes: number): string => `${(bytes / 1e6).toFixed(1)} MB`;

/** Passes chunks on and, if that takes a while, keeps one line on the terminal up to date. */
export async function* withProgress(
  chunks: AsyncIterable<Uint8Array>,
  totalBytes: number | undefined,
): AsyncIterable<Uint8Array> {
  const start = performance.now();
  let due = start + FIRST_REPORT_MS;
  let bytes = 0;
  let isShown = false;
  try {
    for await (const chunk of chunks) {
      bytes += chunk.length;
      const now = performance.now();
      if (now >= due) {
        const share = totalBytes
          ? ` of ${megabytes(totalBytes)} (${Math.floor((100 * bytes) / totalBytes)}%)`
          : "";
        process.stderr.write(
          `\r\x1b[K${megabytes(bytes)}${share}, ${megabytes((bytes * 1000) / (now - start))}/s`,
        );
        due = now + REPORT_EVERY_MS;
        isShown = true;
      }
      yield chunk;
    }
  } finally {
    if (isShown) process.stderr.write("\r\x1b[K");
  }
}
