import type { Socket } from "node:net";
import type { ConnectionOptions } from "node:tls";
import type { ByteMeter } from "../../bytes/chunks.js";
import { messageOf, PolywireError, quote } from "../../errors/index.js";
import { BINARY } from "../../formats/thrift/binary.js";
import { COMPACT } from "../../formats/thrift/compact.js";
import { MESSAGE_KIND, type Protocol } from "../../formats/thrift/protocol.js";
import type { Limits } from "../../value/limits.js";
import { parseAddress } from "../address.js";
import { Balancer } from "../balancer.js";
import { clientClosed, hungUp, invalidReply, timedOut } from "../failures.js";
import { ThriftPool } from "./pool.js";
import { FRAME_PREFIX_BYTES, ReplyReader, type ThriftMessage } from "./reply-reader.js";

interface ThriftSettings {
  readonly urls: readonly string[];
  readonly protocol?: "binary" | "compact";
  readonly transport?: "framed" | "buffered";
  readonly connections: number;
  readonly timeoutMs: number;
  readonly tls?: ConnectionOptions;
  readonly limits: Limits;
}

export interface ThriftCall {
  readonly method: string;
  readonly isOneway: boolean;
  /** The struct of the arguments, in the client's protocol. */
  readonly body: Uint8Array;
  readonly timeoutMs?: number;
  readonly meter: ByteMeter;
  /** Aborts when the reply is no longer wanted. */
  readonly signal: AbortSignal;
}

/** Calls to one Thrift service. None is ever sent twice, since nothing says which methods can be repeated. */
export class ThriftClient {
  readonly protocol: Protocol;
  /** The name of that protocol in the table of formats. */
  readonly format: string;
  private readonly isFramed: boolean;
  private readonly balancer: Balancer<ThriftPool>;
  private sequence = 0;

  constructor(
    readonly name: string,
    private readonly settings: ThriftSettings,
  ) {
    const { urls, protocol, transport, timeoutMs } = settings;
    [this.protocol, this.format] = protocol === "compact" ? [COMPACT, "thrift-compact"] : [BINARY, "thrift"];
    this.isFramed = transport !== "buffered";
    this.balancer = new Balancer(urls.map(parseAddress), (to) => new ThriftPool(to, settings), timeoutMs);
  }

  /** Resolves to undefined for a oneway call, once it has been written. */
  async call(call: ThriftCall): Promise<ThriftMessage | undefined> {
    const { timeoutMs = this.settings.timeoutMs } = call;
    call.signal.throwIfAborted();
    const controller = new AbortController();
    const { signal } = controller;
    const timer = setTimeout(() => controller.abort(timedOut(this.name, timeoutMs)), timeoutMs);
    call.signal.addEventListener("abort", () => controller.abort(call.signal.reason));
    try {
      const [member, socket] = await this.balancer.reach(this.name, signal, (pool) => pool.acquire(signal));
      let reply: ThriftMessage | undefined;
      try {
        reply = await this.exchange(socket, call, signal);
        member.answered();
        return reply;
      } catch (error) {
        if (!call.signal.aborted) member.failed();
        throw error;
      } finally {
        // After a oneway call or an application exception, a server may still send or expect bytes.
        member.link.release(socket, reply?.kind === MESSAGE_KIND.reply);
      }
    } finally {
      clearTimeout(timer);
    }
  }

  /** Calls that are still open fail. */
  async close(): Promise<void> {
    await this.balancer.close(clientClosed(this.name));
  }

  private messageOf({ method: name, isOneway, body }: ThriftCall, sequence: number): Buffer {
    const writer = this.protocol.writer();
    if (this.isFramed) writer.append(new Uint8Array(FRAME_PREFIX_BYTES));
    writer.message({ name, kind: isOneway ? MESSAGE_KIND.oneway : MESSAGE_KIND.call, sequence });
    writer.append(body);
    const message = writer.finish();
    if (this.isFramed) message.writeUInt32BE(message.length - FRAME_PREFIX_BYTES);
    return message;
  }

  private exchange(
    socket: Socket,
    call: ThriftCall,
    signal: AbortSignal,
  ): Promise<ThriftMessage | undefined> {
    const { name, settings, isFramed } = this;
    const reader = new ReplyReader(this.protocol, isFramed, settings.limits);
    const expected = `protocol: ${settings.protocol ?? "binary"} and transport: ${isFramed ? "framed" : "buffered"}`;
    this.sequence = (this.sequence + 1) % 2 ** 31;
    const { sequence } = this;
    let stopListening = (): void => {};
    return new Promise<ThriftMessage | undefined>((resolve, reject) => {
      const onClose = (): void =>
        reject(
          socket.errored instanceof PolywireError
            ? socket.errored
            : hungUp(name, socket.errored, `If it always does, check that it has ${expected}`),
        );
      const onData = (chunk: Buffer): void => {
        try {
          const reply = reader.push(chunk);
          if (reply && (reply.sequence !== sequence || reply.name !== call.method))
            throw new Error(`it answers another call, to ${quote(reply.name)}`);
          if (reply && reply.kind !== MESSAGE_KIND.reply && reply.kind !== MESSAGE_KIND.exception)
            throw new Error("it is not a reply");
          const turn = call.meter.take(chunk.length);
          if (reply) resolve(reply);
          else if (turn) socket.pause();
          turn?.then(() => socket.resume(), reject);
        } catch (error) {
          reject(invalidReply(name, `cannot be read with ${expected}: ${messageOf(error)}`, error));
        }
      };
      if (signal.aborted) return reject(signal.reason);
      signal.addEventListener("abort", () => reject(signal.reason));
      socket.on("data", onData).on("close", onClose);
      stopListening = () => void socket.off("data", onData).off("close", onClose);
      socket.write(this.messageOf(call, sequence), (error) => call.isOneway && !error && resolve(undefined));
    }).finally(() => stopListening());
  }
}
