import type { IncomingHttpHeaders } from "node:http";
import { PolywireError } from "../../errors/errors.js";
import { acceptedCodings } from "../../http/content-coding.js";
import { restoreConditions } from "../../http/etags.js";
import type { Exchange } from "../../http/exchange.js";
import { addVia, endToEnd, forwardedHeaders } from "../../http/forwarding.js";
import type { Choice } from "../../http/negotiation.js";
import { sendEarlyHints } from "../../http/reply-socket.js";
import { CLIENT_LEFT } from "../../http/request-body.js";
import { memoizeRecent } from "../../util/cache.js";
import { refuseDotSegments } from "../routing/router.js";
import { acceptForService } from "./accept.js";
import { rewriteLinks } from "./links.js";
import { type ProxyParts, type ProxyPlan, planProxy } from "./plan.js";
import { relayReply } from "./reply.js";
import { requestBody, withoutOverride } from "./request.js";

/** Where a request goes, which the route that it matched decides, whichever route's guards it gets. */
export interface Destination {
  /** As the service gets it, but for the upstream's base path. */
  readonly path: string;
  /** The segments that came off the front. */
  readonly stripped: readonly string[];
  /** The methods that the body must not name in `_method`, since they are guarded on this path. */
  readonly guardedMethods?: readonly string[];
}

export type Forward = (exchange: Exchange, destination: Destination) => Promise<void>;

export function destinationOf(
  { target }: Exchange,
  segments: readonly string[],
  stripped: number,
): Destination {
  refuseDotSegments(target.path);
  const path = stripped === 0 ? target.path : `/${segments.slice(stripped).join("/")}`;
  // A URL parser reads what follows as a host, and drops what follows a hash.
  if (/^\/[/\\]|#/.test(path)) {
    throw new PolywireError("bad_parameter", 'The path starts with two slashes, or holds a "#"');
  }
  return { path, stripped: segments.slice(0, stripped) };
}

/** Whether a cached copy is in the format that this request would get. One with no mark has the service's bytes. */
function suits(plan: ProxyPlan, choice: Choice | null, mark: string | undefined): boolean {
  if (!choice) return mark === undefined;
  if (mark !== undefined) return mark === plan.etagMark(choice.format);
  return choice.format === plan.serviceFormat && !plan.changesReplies;
}

/** Sends requests to an HTTP service under one route's settings. */
export function planForwarding(parts: ProxyParts): Forward {
  const plan = planProxy(parts);
  const { negotiator, client, settings, upstream } = plan;
  const accepts = memoizeRecent(128, (accept) => acceptForService(plan, accept));
  const typed = plan.request !== undefined || plan.response !== undefined;

  return async (exchange, { path, stripped, guardedMethods }) => {
    const { method } = exchange.request;
    const { accept = "", host } = exchange.incoming.headers;
    const headers = forwardedHeaders(exchange);
    addVia(headers, exchange.incoming.httpVersion);
    if (upstream.preserveHost && host) headers.host = host;
    // Without a schema the service may well have what the client wants, such as an image.
    const choice = typed ? negotiator.require(accept) : negotiator.choose(accept);
    if (choice) headers.accept = accepts(accept);
    const copies = restoreConditions(method, headers, (mark) => suits(plan, choice, mark));
    if (headers["accept-encoding"] !== undefined) {
      headers["accept-encoding"] = acceptedCodings(headers["accept-encoding"]).join(", ") || "identity";
    }
    // A part of the service's bytes cannot be translated.
    if ((plan.response || settings.omit) && headers.range !== undefined) delete headers.range;
    let body = await requestBody(exchange, plan, headers);
    if (body && guardedMethods?.length) body = await withoutOverride(exchange, body, headers, guardedMethods);

    const forClient = (sent: IncomingHttpHeaders): IncomingHttpHeaders => {
      const kept = endToEnd(sent);
      rewriteLinks(kept, { addresses: client.addresses, stripped, host: headers.host });
      addVia(kept, "1.1");
      return kept;
    };
    const call = client.send({
      method,
      target: path + exchange.target.search,
      headers,
      body,
      timeoutMs: settings.timeoutMs,
      onEarlyHints: (hints) => sendEarlyHints(exchange.outgoing, forClient(hints)),
    });
    exchange.onAbandoned(() => call.cancel(CLIENT_LEFT));
    try {
      const { status, headers: sent } = await call.head;
      await relayReply({ exchange, plan, call, choice, copies, status, headers: forClient(sent) });
    } catch (error) {
      call.cancel(CLIENT_LEFT);
      throw error;
    }
  };
}
