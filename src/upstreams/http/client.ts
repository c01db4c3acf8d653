import { type Address, parseAddress } from "../address.js";
import { Balancer } from "../balancer.js";
import { clientClosed } from "../failures.js";
import { HttpCall, type HttpRequest } from "./call.js";
import { ConnectionPool, type PoolSettings } from "./pool.js";

interface HttpClientSettings extends PoolSettings {
  readonly urls: readonly string[];
  readonly timeoutMs: number;
}

/** Pooled connections to the addresses of one HTTP service. */
export class HttpClient {
  /** Sorted by base path, longest first. */
  readonly addresses: readonly Address[];
  readonly balancer: Balancer<ConnectionPool>;

  constructor(
    readonly name: string,
    readonly settings: HttpClientSettings,
  ) {
    const addresses = settings.urls.map(parseAddress);
    this.addresses = [...addresses].sort((a, b) => b.basePath.length - a.basePath.length);
    this.balancer = new Balancer(addresses, (to) => new ConnectionPool(to, settings), settings.timeoutMs);
  }

  send(request: HttpRequest): HttpCall {
    const { timeoutMs = this.settings.timeoutMs } = request;
    return new HttpCall(this.name, timeoutMs, this.balancer, request);
  }

  /** Calls that are still open fail. */
  async close(): Promise<void> {
    await this.balancer.close(clientClosed(this.name));
  }
}
