import { Connection, type GrpcDestination } from "./connection.js";

export const MAX_CONNECTIONS = 16;
const FIRST_BACK_OFF_MS = 20;
const MAX_BACK_OFF_MS = 1000;
/**
 * A call waits this long for the next attempt to connect, and otherwise fails at once. A refused connection
 * costs nothing, so its back-off stops here: the first call after a restart succeeds.
 */
const MAX_CONNECT_WAIT_MS = 100;

/** A call that needs a connection. */
export interface PendingCall {
  /** Whether it may hold its stream for long. */
  readonly long: boolean;
  startOn(connection: Connection): void;
  /** Nothing of it was sent. */
  refuse(cause: Error): void;
}

/** One address, its connections, and the calls that wait for room on them. */
export class Endpoint {
  private readonly connections = new Set<Connection>();
  private readonly longQueue = new Set<PendingCall>();
  private readonly shortQueue = new Set<PendingCall>();
  private dialling = false;
  private outage: { readonly cause: Error; readonly backOffMs: number; readonly until: number } | undefined;
  private retryTimer: NodeJS.Timeout | undefined;
  private closure: Error | undefined;
  private onIdle: (() => void) | undefined;

  constructor(private readonly destination: GrpcDestination) {}

  enqueue(call: PendingCall): void {
    if (this.closure) {
      call.refuse(this.closure);
      return;
    }
    const queue = call.long ? this.longQueue : this.shortQueue;
    const connection = queue.size === 0 ? this.withRoom(call.long) : undefined;
    if (connection) call.startOn(connection);
    else {
      queue.add(call);
      this.dispatch();
    }
  }

  dequeue(call: PendingCall): void {
    (call.long ? this.longQueue : this.shortQueue).delete(call);
    this.onIdle?.();
  }

  async drain(): Promise<void> {
    await new Promise<void>((resolve) => {
      this.onIdle = () => this.waiting === 0 && resolve();
      this.onIdle();
    });
    for (const connection of this.connections) connection.retire();
    await Promise.all([...this.connections].map(({ closed }) => closed));
  }

  private get waiting(): number {
    return this.longQueue.size + this.shortQueue.size;
  }

  async close(reason: Error): Promise<void> {
    this.closure = reason;
    clearTimeout(this.retryTimer);
    this.refuseAll(this.closure);
    for (const connection of this.connections) connection.destroy(this.closure);
    await Promise.all([...this.connections].map(({ closed }) => closed));
  }

  private get live(): Connection[] {
    return [...this.connections].filter(({ retired }) => !retired);
  }

  /** Long calls leave one connection alone, so that they cannot starve the short ones. */
  private get longCallsMaySpread(): boolean {
    return this.live.filter(({ longCalls }) => longCalls > 0).length < MAX_CONNECTIONS - 1;
  }

  private withRoom(long: boolean): Connection | undefined {
    for (const connection of this.connections) {
      if (connection.hasRoom && (!long || connection.longCalls > 0 || this.longCallsMaySpread))
        return connection;
    }
    return undefined;
  }

  private dispatch(): void {
    if (this.waiting === 0) return;
    this.startQueued(this.longQueue);
    this.startQueued(this.shortQueue);
    this.onIdle?.();
    if (this.shortQueue.size > 0 || (this.longQueue.size > 0 && this.longCallsMaySpread)) this.grow();
  }

  private startQueued(queue: Set<PendingCall>): void {
    for (const call of queue) {
      const connection = this.withRoom(call.long);
      if (!connection) return;
      queue.delete(call);
      call.startOn(connection);
    }
  }

  private grow(): void {
    if (this.dialling) return;
    const { length } = this.live;
    if (length >= MAX_CONNECTIONS) return;
    const waitMs = this.outage ? this.outage.until - performance.now() : 0;
    if (!this.outage || waitMs <= 0) this.dial();
    else if (length === 0 && waitMs > MAX_CONNECT_WAIT_MS) this.refuseAll(this.outage.cause);
    else {
      this.retryTimer ??= setTimeout(() => {
        this.retryTimer = undefined;
        this.dispatch();
      }, waitMs);
    }
  }

  private dial(): void {
    this.dialling = true;
    try {
      const connection = new Connection(this.destination, {
        ready: () => this.onReady(),
        failed: (cause) => this.onFailure(cause),
        changed: () => this.dispatch(),
      });
      this.connections.add(connection);
      void connection.closed.then(() => this.connections.delete(connection));
    } catch (error) {
      // TLS settings that OpenSSL cannot read.
      this.onFailure(error as Error);
    }
  }

  private onReady(): void {
    this.dialling = false;
    this.outage = undefined;
    this.dispatch();
  }

  private onFailure(cause: Error): void {
    const capMs = "code" in cause && cause.code === "ECONNREFUSED" ? MAX_CONNECT_WAIT_MS : MAX_BACK_OFF_MS;
    const backOffMs = Math.min(capMs, this.outage ? this.outage.backOffMs * 2 : FIRST_BACK_OFF_MS);
    this.outage = { cause, backOffMs, until: performance.now() + backOffMs * (1 - Math.random() * 0.4) };
    this.dialling = false;
    if (this.live.length === 0) this.refuseAll(cause);
    else this.dispatch();
  }

  private refuseAll(cause: Error): void {
    for (const queue of [this.longQueue, this.shortQueue]) {
      for (const call of queue) call.refuse(cause);
      queue.clear();
    }
    this.onIdle?.();
  }
}
