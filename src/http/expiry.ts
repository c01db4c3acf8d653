/** Ends a stream when the token that opened it expires. An ordinary request is left to finish. */
import type { OutgoingHttpHeaders, ServerResponse } from "node:http";
import { PolywireError } from "../errors/index.js";
import { parseContentType } from "../formats/media-type.js";
import { MAX_TIMER_MS } from "../util/wait.js";
import { onClosed } from "./reply-socket.js";

export const TOKEN_EXPIRED = new PolywireError("unauthorized", "The token has expired", {
  headers: { "www-authenticate": 'Bearer error="invalid_token"' },
});

/** Calls back if the request is still open when its token expires, but not within `graceMs` from now. */
export function onExpired(
  { expiresAt, outgoing }: { readonly expiresAt?: number; readonly outgoing: ServerResponse },
  listener: (refusal: PolywireError) => void,
  graceMs = 0,
): void {
  if (expiresAt === undefined || graceMs === Number.POSITIVE_INFINITY) return;
  const endsAt = Math.max(expiresAt, Date.now() + graceMs);
  let timer: NodeJS.Timeout;
  function wait(): void {
    const check = (): void => (Date.now() < endsAt ? wait() : listener(TOKEN_EXPIRED));
    timer = setTimeout(check, Math.min(Math.max(endsAt - Date.now(), 1), MAX_TIMER_MS)).unref();
  }
  wait();
  onClosed(outgoing, () => clearTimeout(timer));
}

/**
 * Records or events of unknown length are a stream, and any other body of known length is not. The rest could be either,
 * and get `ordinaryMs`, the time that an ordinary body is allowed.
 */
export function graceFor(headers: OutgoingHttpHeaders, ordinaryMs: number): number {
  const { name, format } = parseContentType(String(headers["content-type"]));
  const hasLength = headers["content-length"] !== undefined;
  if (format?.records || name === "text/event-stream") return hasLength ? ordinaryMs : 0;
  return hasLength ? Number.POSITIVE_INFINITY : ordinaryMs;
}
