/** Keeps a quiet event stream open through load balancers, which cut a connection that carries nothing. */
import type { Chunks } from "../../bytes/chunks.js";
import type { GrpcCall } from "../../upstreams/grpc/call.js";

/** A service that fails at once may send its headers just before its error, which should still be an HTTP error. */
const GRACE_MS = 25;

/** With no time, it waits for ever. */
function settlesWithin(promise: Promise<unknown>, ms: number): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = ms > 0 ? setTimeout(resolve, ms, false) : undefined;
    const settle = (): void => {
      clearTimeout(timer);
      resolve(true);
    };
    promise.then(settle, settle);
  });
}

/** Whether the reply should start without `first`: the service has sent its headers, or a heartbeat is due. */
export async function startsQuietly(
  call: GrpcCall,
  first: Promise<unknown>,
  heartbeatMs: number,
): Promise<boolean> {
  await settlesWithin(Promise.race([first, call.headersArrived()]), heartbeatMs);
  return !(await settlesWithin(first, GRACE_MS));
}

export async function* withHeartbeat(source: Chunks, heartbeat: Uint8Array, everyMs: number): Chunks {
  const chunks = source[Symbol.asyncIterator]();
  try {
    for (;;) {
      const next = chunks.next();
      while (!(await settlesWithin(next, everyMs))) yield heartbeat;
      const { done, value } = await next;
      if (done) return;
      yield value;
    }
  } finally {
    void chunks.return?.();
  }
}
