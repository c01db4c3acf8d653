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

/** Uses every command that the gateway needs, since a server that is full, read-only or restricted would answer a PING. */
const PROBE = `
redis.call('SET', KEYS[1], 0, 'PX', 1000)
for _, command in ipairs({ 'GET', 'INCR', 'PTTL' }) do redis.call(command, KEYS[1]) end
redis.call('PEXPIRE', KEYS[1], 1000)
redis.call('UNLINK', KEYS[1])`;

export interface RedisSettings {
  readonly url: string;
  readonly prefix: string;
  readonly timeoutMs: number;
  readonly tls?: ConnectionOptions;
}

export class RedisConnection {
  isUp = false;
  /** Must succeed before the server is used, at first and after each outage. */
  prepare: (client: Redis, hasFailed: boolean) => Promise<unknown> = async () => {};
  readonly prefix: string;
  readonly client: Redis;
  private readonly timeoutMs: number;
  private hasFailed = false;
  private isClosed = false;
  private retry?: NodeJS.Timeout;

  constructor(
    { url, prefix, timeoutMs, tls }: RedisSettings,
    private readonly log: Logger,
  ) {
    const { protocol, hostname } = new URL(url);
    const servername = /^[\d.]+$|^\[/.test(hostname) ? undefined : hostname;
    this.prefix = prefix;
    this.timeoutMs = timeoutMs;
    this.client = new Redis(url, {
      tls: protocol === "rediss:" ? { ...tls, servername: tls?.servername ?? servername } : undefined,
      lazyConnect: true,
      // ioredis's own check needs INFO, and prints to the console without it. The probe finds a server that is still loading.
      enableReadyCheck: false,
      // After a failover, only a new connection reaches the new primary.
      reconnectOnError: ({ message }) => message.includes("READONLY"),
      connectTimeout: CONNECT_MS,
      // A connection that has gone silent is replaced.
      socketTimeout: Math.max(CONNECT_MS, 2 * timeoutMs),
      enableOfflineQueue: false,
      autoResendUnfulfilledCommands: false,
      retryStrategy: () => RETRY_MS,
    });
    this.client.on("error", (error) => this.fail(error));
    // A server that has restarted may hold older data, even if no command has failed.
    this.client.on("close", () => this.fail("the connection was closed"));
  }

  /** Never rejects, since the gateway works without Redis. */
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
      return await this.unlessSilent(command(this.client));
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

  /** A server that is sending the replies to earlier commands is not slow, and nor is it when this process is busy. */
  private unlessSilent<Result>(reply: Promise<Result>): Promise<Result> {
    let heard = this.client.stream?.bytesRead;
    return new Promise((resolve, reject) => {
      const timer = setInterval(
        () =>
          setImmediate(() => {
            if (this.client.stream?.bytesRead === heard)
              fail(new Error(`it sent nothing for ${this.timeoutMs} ms`));
            heard = this.client.stream?.bytesRead;
          }),
        this.timeoutMs,
      );
      const fail = (error: unknown): void => {
        clearInterval(timer);
        reject(error);
      };
      reply.then((result) => {
        clearInterval(timer);
        resolve(result);
      }, fail);
    });
  }

  private fail(error: unknown): void {
    if (this.isClosed) return;
    if (!this.hasFailed)
      this.log.warn(
        `Redis cannot be used, so requests go to the services and each process counts its own rate limit: ${messageOf(error)}`,
      );
    this.hasFailed = true;
    this.isUp = false;
    clearTimeout(this.retry);
    this.retry = setTimeout(() => this.recover(), RETRY_MS).unref();
  }

  private async recover(): Promise<void> {
    if (this.isUp || this.isClosed) return;
    try {
      await this.unlessSilent(this.client.eval(PROBE, 1, `${this.prefix}probe`));
      await this.unlessSilent(this.prepare(this.client, this.hasFailed));
    } catch (error) {
      return this.fail(error);
    }
    if (this.hasFailed) this.log.info("Redis is in use again");
    this.hasFailed = false;
    this.isUp = !this.isClosed;
  }
}
