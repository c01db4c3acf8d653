import { writeSync } from "node:fs";

const STDOUT = 1;
const NEWLINE = 10;
/** Lines wait here for a slow reader. Its pages take no memory until they are needed. */
const BUFFER_BYTES = 1 << 20;
const BATCH_BYTES = 32_768;
const BATCH_MS = 20;
/** A pipe takes this much whole or not at all (PIPE_BUF), so the lines of several workers never mix. */
const ATOMIC_BYTES = 4096;
const EXIT_WAIT_MS = 500;

/** Asked before each batch: the mode is shared with other processes, and one that starts or exits resets it. */
function avoidBlocking(): void {
  const { isTTY, _handle } = process.stdout as {
    isTTY?: boolean;
    _handle?: { setBlocking?(on: boolean): void };
  };
  if (!isTTY) _handle?.setBlocking?.(false);
}

/** Standard output for log lines: batched, and dropping lines rather than waiting for a reader. */
class LogOutput {
  droppedLines = 0;
  private buffer: Buffer | undefined;
  private used = 0;
  private isStalled = false;
  private timer: NodeJS.Timeout | undefined;

  write(line: string): void {
    if (!this.buffer) {
      this.buffer = Buffer.allocUnsafeSlow(BUFFER_BYTES);
      process.on("exit", () => this.flushAtExit());
    }
    // No UTF-16 unit takes more than three bytes.
    if (this.used + 3 * line.length > BUFFER_BYTES) this.droppedLines++;
    else this.used += this.buffer.write(line, this.used);
    if (this.used >= BATCH_BYTES && !this.isStalled) this.send();
    this.schedule();
  }

  private schedule(): void {
    if (this.timer || this.used === 0) return;
    this.timer = setTimeout(() => {
      this.timer = undefined;
      this.send();
      this.schedule();
    }, BATCH_MS).unref();
  }

  private send(): void {
    if (!this.buffer || this.used === 0) return;
    const waiting = this.buffer.subarray(0, this.used);
    let sent = 0;
    try {
      avoidBlocking();
      while (sent < waiting.length) {
        const end = waiting.lastIndexOf(NEWLINE, sent + ATOMIC_BYTES - 1) + 1;
        sent += writeSync(
          STDOUT,
          waiting,
          sent,
          (end > sent ? end : waiting.indexOf(NEWLINE, sent) + 1) - sent,
        );
      }
    } catch (error) {
      // Anything but a full pipe (a closed one, a full disk) is not worth waiting for.
      if ((error as NodeJS.ErrnoException).code !== "EAGAIN") {
        for (; sent < waiting.length; sent++) if (waiting[sent] === NEWLINE) this.droppedLines++;
      }
    }
    if (sent > 0) waiting.copyWithin(0, sent);
    this.used -= sent;
    this.isStalled = this.used > 0;
  }

  private flushAtExit(): void {
    const deadline = performance.now() + EXIT_WAIT_MS;
    const neverSignalled = new Int32Array(new SharedArrayBuffer(4));
    for (this.send(); this.isStalled && performance.now() < deadline; this.send())
      Atomics.wait(neverSignalled, 0, 0, 2);
  }
}

/** It takes whole lines. Only the command writes to it, since it makes the process's standard output non-blocking. */
export const logOutput = new LogOutput();
