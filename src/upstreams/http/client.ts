import type { IncomingHttpHeaders } from "node:http";
import { createRequire } from "node:module";
import { Readable } from "node:stream";
import type { SecureContextOptions } from "node:tls";
import type { Pool } from "undici";
import { HttpCall } from "./call.js";

/** undici's index also loads fetch, WebSocket, caches and mocks, which cost 10 MB and a tenth of a second. */
const loadPool = (): typeof Pool => createRequire(import.meta.url)("undici/lib/dispatcher/pool.js");

export interface HttpRequest {
  readonly method: string;
  /** Path and query, sent as they are. */
  readonly target: string;
  readonly headers: IncomingHttpHeaders;
  readonly body?: Uint8Array | Readable;
}

export interface HttpClientSettings {
  readonly url: string;
  readonly timeoutMs: number;
  readonly connections: number;
  readonly tls?: SecureContextOptions & { readonly servername?: string };
}

/** Pooled connections to one HTTP service. */
export class HttpClient {
  /** The origin and any path prefix, without a closing slash. */
  readonly baseUrl: string;
  private readonly basePath: string;
  private readonly pool: Pool;

  constructor(
    readonly name: string,
    private readonly settings: HttpClientSettings,
  ) {
    const { origin, pathname } = new URL(settings.url);
    const { timeoutMs, connections, tls } = settings;
    this.basePath = pathname.replace(/\/$/, "");
    this.baseUrl = origin + this.basePath;
    this.pool = new (loadPool())(origin, {
      connections,
      connect: tls,
      headersTimeout: timeoutMs,
      bodyTimeout: timeoutMs,
    });
  }

  send({ method, target, headers, body }: HttpRequest): HttpCall {
    const call = new HttpCall(this.name, this.settings.timeoutMs);
    if (body instanceof Readable) body.once("end", () => call.startDeadline());
    else call.startDeadline();
    this.pool.dispatch({ method, path: this.basePath + target, headers, body }, call);
    return call;
  }

  close(): Promise<void> {
    return this.pool.destroy();
  }
}
