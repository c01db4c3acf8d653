import type { IncomingMessage } from "node:http";
import { type Readable, Transform } from "node:stream";
import type { Config } from "../../config/schema.js";
import { PolywireError, tooLarge } from "../../value/errors.js";
import { type Meter, Pile } from "../../value/gather.js";
import { inflate, parseContentEncoding } from "./content-coding.js";

export const CLIENT_LEFT = new PolywireError("bad_request", "The client closed the connection", {
  status: 499,
});

function tooSlow(problem: string): PolywireError {
  return new PolywireError("request_timeout", problem, { headers: { connection: "close" } });
}

/** The time limit is for the whole body, so that a trickle cannot hold memory for ever. */
function collect(
  incoming: IncomingMessage,
  limitBytes: number,
  timeoutMs: number,
  meter: Meter,
): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    let pile: Pile | undefined = new Pile();
    const fail = (error: Error): void => {
      clearTimeout(timer);
      pile = undefined;
      reject(error);
    };
    const timer = setTimeout(
      () => fail(tooSlow(`The body did not arrive within ${timeoutMs} ms`)),
      timeoutMs,
    );
    incoming.on("data", (chunk: Buffer) => {
      if (!pile) return;
      if (pile.size + chunk.length > limitBytes) return fail(tooLarge(limitBytes));
      pile.add(chunk);
      const turn = meter.take(chunk.length);
      if (!turn || incoming.isPaused()) return void turn?.catch(fail);
      incoming.pause();
      turn.then(() => incoming.resume(), fail);
    });
    incoming.on("end", () => {
      clearTimeout(timer);
      if (pile) resolve(pile.join());
      pile = undefined;
    });
    incoming.on("error", () => fail(CLIENT_LEFT));
    if (incoming.destroyed) fail(CLIENT_LEFT);
  });
}

export function readWholeBody(
  incoming: IncomingMessage,
  meter: Meter,
  { limits, timeouts }: Config,
): Promise<Buffer> {
  const { headers } = incoming;
  const codings = parseContentEncoding(headers["content-encoding"]);
  if (Number(headers["content-length"]) > limits.bodyBytes) throw tooLarge(limits.bodyBytes);
  const sent = collect(incoming, limits.bodyBytes, timeouts.bodyMs, meter);
  return codings.length === 0 ? sent : sent.then((bytes) => inflate(bytes, codings, limits.bodyBytes, meter));
}

/** A copy of the body that fails when the client leaves or falls silent. */
export function detachBody(incoming: IncomingMessage, idleMs: number): Readable {
  const timer = setTimeout(() => {
    // While we hold the client back, its silence is not its own.
    if (incoming.isPaused()) timer.refresh();
    else if (!incoming.complete) copy.destroy(tooSlow(`Nothing of the body arrived for ${idleMs} ms`));
  }, idleMs).unref();
  const copy: Transform = new Transform({
    transform(chunk: Buffer, _encoding, done) {
      timer.refresh();
      done(null, chunk);
    },
  });
  // The reader meets the error when it reads, which may be after it is emitted.
  copy.on("error", () => {}).on("close", () => clearTimeout(timer));
  if (incoming.destroyed) return copy.destroy(CLIENT_LEFT);
  return incoming.on("error", () => copy.destroy(CLIENT_LEFT)).pipe(copy);
}

/** Reads and drops what is left of a body, for a while. */
export function discardRest(incoming: IncomingMessage, timeoutMs: number): void {
  const { socket } = incoming;
  const timer = setTimeout(() => socket.destroy(), timeoutMs).unref();
  const stop = (): void => {
    clearTimeout(timer);
    socket.off("close", stop);
  };
  socket.once("close", stop);
  incoming.unpipe().once("end", stop).resume();
}
