/** Handles two legal kinds of reply that undici would treat as a broken connection. */
import { subscribe, unsubscribe } from "node:diagnostics_channel";
import type { Socket } from "node:net";

const STATUS_AT = "HTTP/1.1 ".length;
const BLANK_LINE = 0x0d0a0d0a;
const [ZERO, ONE, TWO] = Buffer.from("012");

/** undici hangs up on a `100 Continue`, but skips a 102. So one is made the other before undici reads it. */
class InterimReplies {
  /** How far into a reply's head the next byte is; undefined from the final reply on. */
  private at: number | undefined;
  private lastFour = 0;
  private isListening = false;

  expectReply(socket: Socket): void {
    this.at = 0;
    // Added once undici reads the socket, the listener sees each chunk just before undici does.
    if (!this.isListening) socket.on("data", (chunk: Buffer) => this.scan(chunk));
    this.isListening = true;
  }

  private scan(chunk: Buffer): void {
    for (let index = 0; index < chunk.length && this.at !== undefined; index++) {
      const byte = chunk[index];
      if (this.at === STATUS_AT + 2 && byte === ZERO && (this.lastFour & 0xff) === ZERO) chunk[index] = TWO;
      this.lastFour = (this.lastFour << 8) | byte;
      if (this.at === STATUS_AT && byte !== ONE) this.at = undefined;
      else this.at = this.lastFour === BLANK_LINE ? 0 : this.at + 1;
    }
  }
}

const SENDING_HEADERS = "undici:client:sendHeaders";
/** For each of our open sockets. The channel is the whole process's, so we listen only while there is one. */
const interimReplies = new Map<Socket, InterimReplies>();

function onSendingHeaders(message: unknown): void {
  const { socket } = message as { socket: Socket };
  interimReplies.get(socket)?.expectReply(socket);
}

type Written = (error?: NodeJS.ErrnoException | null) => void;

/**
 * A service may answer an upload early, with a 413 say, and hang up. The next write then fails, and Node would close
 * the socket with the reply unread. Reading goes on instead, and meets the hang-up after the reply.
 */
function ignoreWriteErrors(socket: Socket): void {
  const { _write: write, _writev: writev } = socket;
  const forgiving =
    (done: Written): Written =>
    (error) =>
      done(error?.code === "EPIPE" || error?.code === "ECONNRESET" ? undefined : error);
  socket._write = (chunk, encoding, done) => write.call(socket, chunk, encoding, forgiving(done));
  socket._writev = writev && ((chunks, done) => writev.call(socket, chunks, forgiving(done)));
}

export function tolerateLegalReplies(socket: Socket): void {
  if (interimReplies.size === 0) subscribe(SENDING_HEADERS, onSendingHeaders);
  interimReplies.set(socket, new InterimReplies());
  socket.once("close", () => {
    interimReplies.delete(socket);
    if (interimReplies.size === 0) unsubscribe(SENDING_HEADERS, onSendingHeaders);
  });
  ignoreWriteErrors(socket);
}
