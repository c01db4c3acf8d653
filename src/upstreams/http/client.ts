import { parseAddress } from "../address.js";
import { Balancer, connectTimeoutMs } from "../balancer.js";
import { clientClosed } from "../failures.js";
import { HttpCall } from "./call.js";
import { Delivery, type HttpRequest } from "./delivery.js";
import { ConnectionPool, type PoolSettings } from "./pool.js";

interface HttpClientSettings extends PoolSettings {
  readonly urls: readonly string[];
}

/** Pooled connections to the addresses of one HTTP service. */
export class HttpClient {
  /** Each origin with any path prefix and no closing slash, the longest first. */
  readonly baseUrls: readonly string[];
  private readonly balancer: Balancer<ConnectionPool>;

  constructor(
    readonly name: string,
    private readonly settings: HttpClientSettings,
  ) {
    const addresses = settings.urls.map(parseAddress);
    const connectMs = connectTimeoutMs(addresses.length, settings.timeoutMs);
    this.baseUrls = addresses
      .map(({ origin, basePath }) => origin + basePath)
      .sort((a, b) => b.length - a.length);
    this.balancer = new Balancer(
      addresses.map((address) => new ConnectionPool(address, settings, connectMs)),
    );
  }

  send(request: HttpRequest): HttpCall {
    return new HttpCall(this.name, this.settings.timeoutMs, new Delivery(this.balancer, request));
  }

  /** Calls that are still open fail. */
  async close(): Promise<void> {
    const reason = clientClosed(this.name);
    await Promise.all(this.balancer.links.map((pool) => pool.close(reason)));
  }
}
