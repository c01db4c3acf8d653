import { type Address, parseAddress } from "../address.js";
import { Balancer, only } from "../balancer.js";
import { clientClosed } from "../failures.js";
import { type AddHeaders, addingHeaders } from "../headers.js";
import { HttpCall, type HttpRequest } from "./call.js";
import { ConnectionPool, type PoolSettings } from "./pool.js";

const HEALTH_REPLY_BYTES = 64 * 1024;

interface HttpClientSettings extends PoolSettings {
  readonly urls: readonly string[];
  readonly timeoutMs: number;
  readonly headers?: Readonly<Record<string, string>>;
}

/** Pooled connections to the addresses of one HTTP service. */
export class HttpClient {
  /** Sorted by base path, longest first. */
  readonly addresses: readonly Address[];
  readonly balancer: Balancer<ConnectionPool>;
  readonly addHeaders: AddHeaders;

  constructor(
    readonly name: string,
    readonly settings: HttpClientSettings,
  ) {
    this.addHeaders = addingHeaders(settings.headers);
    const addresses = settings.urls.map(parseAddress);
    this.addresses = [...addresses].sort((a, b) => b.basePath.length - a.basePath.length);
    this.balancer = new Balancer(addresses, (to) => new ConnectionPool(to, settings), settings.timeoutMs);
  }

  send(request: HttpRequest): HttpCall {
    const { timeoutMs = this.settings.timeoutMs } = request;
    const sent = this.settings.headers ? { ...request, headers: this.addHeaders(request.headers) } : request;
    return new HttpCall(this.name, timeoutMs, this.balancer, sent);
  }

  /** Resolves to why one address is unhealthy, if it is. The connection is new, since a full pool is no sickness. */
  async checkHealth(
    { address }: ConnectionPool,
    target: string,
    timeoutMs: number,
  ): Promise<string | undefined> {
    const pool = new ConnectionPool(address, this.settings);
    const request = { method: "GET", target, headers: this.addHeaders({}) };
    try {
      const call = new HttpCall(this.name, timeoutMs, only(pool), request);
      const { status } = await call.head;
      // Hanging up on a reply would fill the service's log with errors.
      await call.collect(HEALTH_REPLY_BYTES).catch(() => {});
      return status < 300 ? undefined : `it answered ${status}`;
    } finally {
      await pool.close(clientClosed(this.name));
    }
  }

  /** Calls that are still open fail. */
  async close(): Promise<void> {
    await this.balancer.close(clientClosed(this.name));
  }
}
