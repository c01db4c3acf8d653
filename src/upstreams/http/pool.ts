import type { Socket } from "node:net";
import type { ConnectionOptions } from "node:tls";
import type { buildConnector, Dispatcher, Pool } from "undici";
import { loadUndici } from "../../util/undici.js";
import type { Destination } from "../balancer.js";
import { tolerateLegalReplies } from "./tolerance.js";

export interface PoolSettings {
  readonly connections: number;
  readonly tls?: ConnectionOptions;
}

/**
 * The connections to one address. It records whether an error came from a new or a reused one, which undici does not
 * say.
 */
export class ConnectionPool {
  readonly failedToConnect = new WeakSet<Error>();
  readonly brokeAfterUse = new WeakSet<Error>();
  private readonly sockets = new Set<Socket>();
  private readonly pool: Pool;

  constructor(
    readonly address: Destination,
    { connections, tls }: PoolSettings,
  ) {
    const undici = loadUndici();
    const { socketPath, lookup, connectTimeoutMs } = address;
    const options = { ...tls, socketPath, lookup, timeout: connectTimeoutMs };
    const dial = undici.buildConnector(options as buildConnector.BuildOptions);
    this.pool = new undici.Pool(address.origin, {
      connections,
      // How long a reply may pause depends on its type, so the call times that itself.
      bodyTimeout: 0,
      connect: (target, done) => {
        // The certificate is checked against the configured name, and never a Host that a client chose.
        const socket: unknown = dial({ ...target, servername: undefined }, (...outcome) => {
          if (outcome[0]) this.failedToConnect.add(outcome[0]);
          done(...outcome);
        });
        this.watch(socket as Socket);
      },
    });
  }

  dispatch(request: Dispatcher.DispatchOptions, handler: Dispatcher.DispatchHandler): void {
    // undici would take the name from Host, and connect again whenever that changes.
    this.pool.dispatch(Object.assign(request, { servername: this.address.origin }), handler);
  }

  drain(): Promise<void> {
    return this.pool.close().catch(() => {});
  }

  close(reason: Error): Promise<void> {
    const closed = this.pool.destroy(reason);
    // undici leaves those that are still connecting, and those it opened after a failure to connect.
    for (const socket of this.sockets) socket.destroy(reason);
    return closed;
  }

  private watch(socket: Socket): void {
    tolerateLegalReplies(socket);
    this.sockets.add(socket);
    socket.on("close", () => this.sockets.delete(socket));
    socket.on("error", (error) => {
      if (socket.bytesRead > 0) this.brokeAfterUse.add(error);
    });
  }
}
