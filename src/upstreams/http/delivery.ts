import type { IncomingHttpHeaders } from "node:http";
import { Readable } from "node:stream";
import type { Dispatcher } from "undici";
import type { Balancer, Member } from "../balancer.js";
import type { ConnectionPool } from "./pool.js";

export interface HttpRequest {
  readonly method: string;
  /** Path and query, sent as they are. */
  readonly target: string;
  readonly headers: IncomingHttpHeaders;
  readonly body?: Uint8Array | Readable;
  /** In place of the client's own. */
  readonly timeoutMs?: number;
  /** Is given the headers of each 103. */
  readonly onEarlyHints?: (headers: IncomingHttpHeaders) => void;
}

/** RFC 9110, section 9.2.2. */
const IDEMPOTENT = new Set(["GET", "HEAD", "OPTIONS", "TRACE", "PUT", "DELETE"]);
const HANG_UP_CODES = new Set(["UND_ERR_SOCKET", "ECONNRESET", "EPIPE"]);
/** A request that itself makes the service hang up must not use up the whole pool. */
const MAX_RESENDS = 2;

/** Where one request goes, and whether it may go again. */
export class Delivery {
  /** Whether any of this attempt may have reached the service. */
  sent = false;
  /** Whether any byte of a reply has come. */
  heard = false;
  member: Member<ConnectionPool>;
  private unreached: Member<ConnectionPool>[] | undefined;
  private resends = 0;

  constructor(
    private readonly balancer: Balancer<ConnectionPool>,
    readonly request: HttpRequest,
    private readonly timeoutMs: number,
  ) {
    this.member = balancer.pick();
  }

  attempt(handler: Dispatcher.DispatchHandler): void {
    const { method, target, headers, body } = this.request;
    const pool = this.member.link;
    const path = pool.address.basePath + target;
    pool.dispatch({ method, path, headers, body, headersTimeout: this.timeoutMs }, handler);
  }

  /** Takes note of a failed attempt, and returns whether another is safe and has somewhere to go. */
  recover(error: Error): boolean {
    const { member } = this;
    if (!this.sent && member.link.failedToConnect.has(error)) {
      member.eject();
      this.unreached = [...(this.unreached ?? []), member];
    } else if (this.mayResend(error)) this.resends++;
    else return false;
    const next = this.balancer.pick(this.unreached);
    if (!next) return false;
    this.member = next;
    this.sent = false;
    return true;
  }

  /** In TLS 1.3 a client's certificate is checked after its handshake, and some servers send no alert. */
  hint(error: Error): string | undefined {
    const { address, brokeAfterUse } = this.member.link;
    return address.origin.startsWith("https:") && this.hungUp(error) && !brokeAfterUse.has(error)
      ? "it hung up after the TLS handshake, perhaps because it wants a client certificate that it trusts"
      : undefined;
  }

  hungUp({ code = "" }: NodeJS.ErrnoException): boolean {
    return this.sent && !this.heard && HANG_UP_CODES.has(code);
  }

  private mayResend(error: Error): boolean {
    const { method, body } = this.request;
    const stale = this.hungUp(error) && this.member.link.brokeAfterUse.has(error);
    return stale && IDEMPOTENT.has(method) && !(body instanceof Readable) && this.resends < MAX_RESENDS;
  }
}
