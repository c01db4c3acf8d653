import type { Socket } from "node:net";
import type { ConnectionOptions } from "node:tls";
import type { Destination } from "../balancer.js";
import { dial } from "../dial.js";

/** Servers close idle connections without notice, and a call that meets the close cannot safely be sent again. */
const IDLE_MS = 4000;

/** The connections to one address. Each carries one call at a time. */
export class ThriftPool {
  private readonly sockets = new Set<Socket>();
  private readonly idle: Socket[] = [];
  private readonly waiting = new Set<() => void>();
  /** Calls that have a connection, or are making one. */
  private busy = 0;
  private isDraining = false;
  private closedBy?: Error;

  constructor(
    private readonly address: Destination,
    private readonly settings: { readonly connections: number; readonly tls?: ConnectionOptions },
  ) {}

  /** Call `release` once for each socket that this gives. */
  async acquire(signal: AbortSignal): Promise<Socket> {
    if (this.busy < this.settings.connections) this.busy++;
    else await this.turn(signal);
    try {
      if (this.closedBy) throw this.closedBy;
      return this.takeIdle() ?? (await this.connect(signal));
    } catch (error) {
      this.passTurn();
      throw error;
    }
  }

  /** A connection is used again only after a whole, well-formed exchange. */
  release(socket: Socket, isReusable: boolean): void {
    if (isReusable && !this.isDraining) {
      // Nothing may arrive on an idle connection.
      this.idle.push(socket.setTimeout(IDLE_MS).on("data", destroy).unref());
    } else socket.destroy();
    this.passTurn();
  }

  async drain(): Promise<void> {
    this.isDraining = true;
    for (const socket of this.idle) socket.destroy();
    await Promise.all(
      [...this.sockets].map((socket) => new Promise((resolve) => socket.once("close", resolve))),
    );
  }

  async close(reason: Error): Promise<void> {
    this.closedBy = reason;
    for (const socket of this.sockets) socket.destroy(reason);
  }

  private takeIdle(): Socket | undefined {
    for (let socket = this.idle.pop(); socket; socket = this.idle.pop())
      if (socket.writable) return socket.setTimeout(0).off("data", destroy).ref();
    return undefined;
  }

  private async connect(signal: AbortSignal): Promise<Socket> {
    const socket = await dial(this.address, this.settings.tls, signal);
    this.sockets.add(socket);
    socket.setNoDelay().on("timeout", destroy).on("end", destroy);
    socket.on("close", () => {
      this.sockets.delete(socket);
      if (this.idle.includes(socket)) this.idle.splice(this.idle.indexOf(socket), 1);
    });
    return this.closedBy ? socket.destroy(this.closedBy) : socket;
  }

  private turn(signal: AbortSignal): Promise<void> {
    return new Promise((resolve, reject) => {
      this.waiting.add(resolve);
      signal.addEventListener("abort", () => this.waiting.delete(resolve) && reject(signal.reason));
    });
  }

  private passTurn(): void {
    const [next] = this.waiting;
    if (this.waiting.delete(next)) next();
    else this.busy--;
  }
}

function destroy(this: Socket): void {
  this.destroy();
}
