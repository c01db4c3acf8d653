import { PolywireError } from "../errors/index.js";

function tryAgain(cause: string): PolywireError {
  return new PolywireError("overloaded", `${cause}; try again shortly`, { headers: { "retry-after": "1" } });
}

export const THREADS_BUSY = tryAgain("Too many large bodies are waiting for a worker thread");
export const THREAD_STOPPED = tryAgain("The worker thread was stopped");

export function tookTooLong(timeoutMs: number): PolywireError {
  return new PolywireError(
    "processing_timeout",
    `Processing the body took longer than the limit of ${timeoutMs} ms (threads.timeoutMs)`,
  );
}

export function tookTooMuchMemory(heapBytes: number): PolywireError {
  return new PolywireError(
    "body_too_large",
    `Processing the body took more memory than the limit of ${heapBytes} bytes (threads.heapBytes)`,
  );
}

export function isOutOfMemory(error: unknown): boolean {
  return (error as NodeJS.ErrnoException | null)?.code === "ERR_WORKER_OUT_OF_MEMORY";
}
