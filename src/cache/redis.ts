/** One connection to Redis or Valkey, which no request waits for once it has failed. */
import { once } from "node:events";
import type { ConnectionOptions } from "node:tls";
import { Redis } from "ioredis";
import type { Logger } from "pino";
import { messageOf } from "../errors/index.js";

/** How often a server that has failed is tried again. */
const RETRY_MS = 500;
/** Starting waits this long for the first connection. */
const CONNECT_MS = 2000;

export interface RedisSettings {
  readonly url: string;
  readonly prefix: string;
  readonly timeoutMs: number;
  readonly tls?: ConnectionOptions;
}

export class RedisConnection {
  isUp = false;
  /** Must succeed before a server that has failed is used again. */
  catchUp: (client: Redis) => Promise<void> = async () => {};
  readonly prefix: string;
  private readonly client: Redis;
  private hasWarned = false;
  private isClosed = false;
  private retry?: NodeJS.Timeout;

  constructor(
    { url, prefix, timeoutMs, tls }: RedisSettings,
    private readonly log: Logger,
  ) {
    const { protocol, hostname } = new URL(url);
    const servername = /^[\d.]+$|^\[/.test(hostname) ? undefined : hostname;
    this.prefix = prefix;
    this.client = new Redis(url, {
      tls: protocol === "rediss:" ? { ...tls, servername: tls?.servername ?? servername } : undefined,
      lazyConnect: true,
      commandTimeout: timeoutMs,
      connectTimeout: CONNECT_MS,
      // A connection that has gone silent is replaced.
      socketTimeout: Math.max(CONNECT_MS, 2 * timeoutMs),
      enableOfflineQueue: false,
      autoResendUnfulfilledCommands: false,
      retryStrategy: () => RETRY_MS,
    });
    this.client.on("error", (error) => this.fail(error)).on("ready", () => this.recover());
  }

  /** It never rejects, since the gateway works without Redis. */
  async connect(): Promise<void> {
    const ready = once(this.client, "ready", { signal: AbortSignal.timeout(CONNECT_MS) });
    this.client.connect().catch(() => {});
    await ready.then(
      () => this.recover(),
      (error: unknown) => this.fail(error),
    );
  }

  /** Resolves to undefined where the server fails or is too slow, and at once while it is known to be down. */
  async run<Result>(command: (client: Redis) => Promise<Result>): Promise<Result | undefined> {
    if (!this.isUp) return undefined;
    try {
      return await command(this.client);
    } catch (error) {
      this.fail(error);
      return undefined;
    }
  }

  close(): void {
    this.isClosed = true;
    this.isUp = false;
    clearTimeout(this.retry);
    this.client.disconnect();
  }

  private fail(error: unknown): void {
    if (this.isClosed) return;
    if (!this.hasWarned)
      this.log.warn(
        `Redis cannot be used, so requests go to the services and each process counts its own rate limit: ${messageOf(error)}`,
      );
    this.hasWarned = true;
    this.isUp = false;
    clearTimeout(this.retry);
    this.retry = setTimeout(() => this.recover(), RETRY_MS).unref();
  }

  private async recover(): Promise<void> {
    if (this.isUp || this.isClosed) return;
    try {
      // A server that is full or read-only would still answer a PING.
      await this.client.set(`${this.prefix}probe`, "", "PX", RETRY_MS);
      await this.catchUp(this.client);
    } catch (error) {
      return this.fail(error);
    }
    if (this.hasWarned) this.log.info("Redis is in use again");
    this.hasWarned = false;
    this.isUp = !this.isClosed;
  }
}
