import type { IncomingMessage } from "node:http";
import { type Readable, Transform } from "node:stream";
import { type ByteMeter, ChunkList } from "../bytes/chunks.js";
import type { Config } from "../config/schema.js";
import { PolywireError, quote, tooLarge } from "../errors/index.js";
import { inflate, parseContentEncoding } from "./content-coding.js";

export const CLIENT_LEFT = new PolywireError("bad_request", "The client closed the connection", {
  status: 499,
});

function tooSlow(problem: string): PolywireError {
  return new PolywireError("request_timeout", problem, { headers: { connection: "close" } });
}

const fellSilent = (idleMs: number): PolywireError => tooSlow(`Nothing of the body arrived for ${idleMs} ms`);

/** Node undoes only the chunking, and the header that names any other coding is not passed on. */
function refuseTransferCoding(header: string | undefined): void {
  if (header === undefined || /^chunked$/i.test(header)) return;
  const detail = `Transfer-Encoding ${quote(header)} is not supported. Use chunked, and compress with Content-Encoding`;
  throw new PolywireError("bad_request", detail);
}

/** Waits until a chunked body shows whether it has any bytes, and reads none of them. */
export function hasChunks(incoming: IncomingMessage, timeoutMs: number): Promise<boolean> {
  if (incoming.complete || incoming.readableLength > 0) return Promise.resolve(incoming.readableLength > 0);
  return new Promise((resolve, reject) => {
    const settle = (failure?: Error): void => {
      clearTimeout(timer);
      incoming.off("readable", onReadable).off("close", onClose);
      if (failure) reject(failure);
      else resolve(incoming.readableLength > 0);
    };
    const onReadable = (): void => settle();
    const onClose = (): void => settle(incoming.complete ? undefined : CLIENT_LEFT);
    const timer = setTimeout(() => settle(fellSilent(timeoutMs)), timeoutMs);
    incoming.on("readable", onReadable).on("close", onClose);
    if (incoming.destroyed) onClose();
  });
}

/**
 * The time limit is for the whole body, so that a trickle cannot hold memory for ever. With `putsBack`, a body that
 * passes the size limit is left to be read again, and the result is its start.
 */
function collect(
  incoming: IncomingMessage,
  limitBytes: number,
  timeoutMs: number,
  meter: ByteMeter,
  putsBack = false,
): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    let chunkList: ChunkList | undefined = new ChunkList(
      Math.min(Number(incoming.headers["content-length"]), limitBytes),
    );
    const fail = (error: Error): void => {
      clearTimeout(timer);
      chunkList = undefined;
      reject(error);
    };
    const timer = setTimeout(
      () => fail(tooSlow(`The body did not arrive within ${timeoutMs} ms`)),
      timeoutMs,
    );
    incoming.on("data", (chunk: Buffer) => {
      if (!chunkList) return;
      chunkList.add(chunk);
      if (chunkList.size > limitBytes) {
        if (!putsBack) return fail(tooLarge(limitBytes));
        const start = chunkList.join();
        clearTimeout(timer);
        chunkList = undefined;
        incoming.pause().unshift(start);
        return resolve(start);
      }
      const turn = meter.take(chunk.length);
      if (!turn || incoming.isPaused()) return void turn?.catch(fail);
      incoming.pause();
      turn.then(() => incoming.resume(), fail);
    });
    incoming.on("end", () => {
      clearTimeout(timer);
      if (chunkList) resolve(chunkList.join());
      chunkList = undefined;
    });
    incoming.on("error", () => fail(CLIENT_LEFT));
    if (incoming.destroyed) fail(CLIENT_LEFT);
  });
}

export async function readWholeBody(
  incoming: IncomingMessage,
  meter: ByteMeter,
  { limits, timeouts }: Config,
): Promise<Buffer> {
  const { headers } = incoming;
  refuseTransferCoding(headers["transfer-encoding"]);
  const codings = parseContentEncoding(headers["content-encoding"]);
  const length = Number(headers["content-length"]);
  if (length > limits.bodyBytes) throw tooLarge(limits.bodyBytes);
  // A small body comes in the same read as the headers, and after this turn needs no timer or listeners.
  await Promise.resolve();
  let sent: Buffer;
  if (length > 0 && incoming.readableLength === length && !incoming.destroyed) {
    sent = incoming.read();
    incoming.resume();
    await meter.take(length);
  } else sent = await collect(incoming, limits.bodyBytes, timeouts.bodyMs, meter);
  return codings.length === 0 ? sent : inflate(sent, codings, limits.bodyBytes, meter);
}

/** The whole body as sent; or, if it has more than `mostBytes`, more than that of it, which stays unread. */
export function peekBody(
  incoming: IncomingMessage,
  mostBytes: number,
  meter: ByteMeter,
  { timeouts }: Config,
): Promise<Buffer> {
  refuseTransferCoding(incoming.headers["transfer-encoding"]);
  return collect(incoming, mostBytes, timeouts.bodyMs, meter, true);
}

/** A copy of the body that fails when the client leaves or falls silent. */
export function detachBody(incoming: IncomingMessage, idleMs: number): Readable {
  refuseTransferCoding(incoming.headers["transfer-encoding"]);
  const timer = setTimeout(() => {
    // The client is silent only because we have paused it.
    if (incoming.isPaused()) timer.refresh();
    else if (!incoming.complete) copy.destroy(fellSilent(idleMs));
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

export const METHODS_WITH_BODY = new Set(["POST", "PUT", "PATCH"]);
export const SAFE_METHODS = new Set(["GET", "HEAD", "OPTIONS"]);
