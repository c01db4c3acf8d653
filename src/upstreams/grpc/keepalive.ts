/**
 * Finds out by PING whether a silent connection is dead. A server with gRPC's default policy hangs up on the fourth
 * PING since it last sent headers or data, unless they are five minutes apart and a call is open.
 */
import type { ClientHttp2Session } from "node:http2";

export const KEEPALIVE = {
  /** How long a new call may go without any sign of life before a PING is sent. */
  silenceMs: 5000,
  /** How long a PING may go unanswered before new calls go to another connection. */
  retireMs: 2000,
  /** The calls that are open get longer, since the server may only be busy. */
  giveUpMs: 20_000,
  /** The five minutes that a server wants between PINGs, with a margin. */
  allowedEveryMs: 310_000,
};
const FREE_PINGS = 2;

interface KeepaliveTarget {
  readonly session: ClientHttp2Session;
  hasCalls(): boolean;
  retire(): void;
  giveUp(): void;
}

export class Keepalive {
  /** When the oldest call was opened that no sign of life has followed. */
  private waitingSince?: number;
  private pings = 0;
  private lastPingAt = 0;
  private quietChecks = 0;
  private checker?: NodeJS.Timeout;
  private pingTimers: NodeJS.Timeout[] = [];

  constructor(private readonly watched: KeepaliveTarget) {}

  callOpened(): void {
    this.waitingSince ??= performance.now();
    this.checker ??= setInterval(() => this.check(), KEEPALIVE.silenceMs / 2).unref();
  }

  /** The server has sent headers or data. */
  heard(): void {
    this.pings = 0;
    this.alive();
  }

  callTimedOut(): void {
    if (this.waitingSince === undefined || this.pingTimers.length > 0) return;
    if (this.mayPing) this.ping();
    else this.watched.retire();
  }

  stop(): void {
    clearInterval(this.checker);
    this.checker = undefined;
    this.alive();
  }

  private get mayPing(): boolean {
    const isDue = performance.now() - this.lastPingAt >= KEEPALIVE.allowedEveryMs;
    return this.pings < FREE_PINGS || (isDue && this.watched.hasCalls());
  }

  private alive(): void {
    this.waitingSince = undefined;
    this.quietChecks = 0;
    if (this.pingTimers.length > 0) for (const timer of this.pingTimers.splice(0)) clearTimeout(timer);
  }

  private check(): void {
    const { silenceMs, allowedEveryMs } = KEEPALIVE;
    if (this.pingTimers.length > 0) return;
    const isUnanswered = performance.now() - (this.waitingSince ?? Number.POSITIVE_INFINITY) >= silenceMs;
    // A stream may rightly be quiet, so it alone is asked about seldom.
    const isLongQuiet = (++this.quietChecks * silenceMs) / 2 >= allowedEveryMs;
    if ((isUnanswered || isLongQuiet) && this.mayPing) this.ping();
    else if (this.waitingSince === undefined && !this.watched.hasCalls()) this.stop();
  }

  private ping(): void {
    const { session, retire, giveUp } = this.watched;
    if (session.closed || session.destroyed) return;
    this.pings++;
    this.lastPingAt = performance.now();
    this.pingTimers = [setTimeout(retire, KEEPALIVE.retireMs), setTimeout(giveUp, KEEPALIVE.giveUpMs)];
    session.ping((error) => error || this.alive());
  }
}
