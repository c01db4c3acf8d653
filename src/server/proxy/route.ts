import { BoundedCache } from "../../value/bounded-cache.js";
import { PolywireError } from "../../value/errors.js";
import { acceptedCodings } from "../http/content-coding.js";
import type { Exchange } from "../http/exchange.js";
import { endToEnd, forwardedHeaders, rewriteLocation } from "../http/forwarding.js";
import { formatOf } from "../http/media-type.js";
import { parseAccept } from "../http/negotiation.js";
import { CLIENT_LEFT } from "../http/request-body.js";
import { refuseDotSegments } from "../routing/router.js";
import { type ProxyParts, type ProxyPlan, planProxy } from "./plan.js";
import { relayReply } from "./reply.js";
import { requestBody } from "./request.js";

/** Asks for the service's own format first, then for whatever the client takes that we would not translate. */
function acceptForService(plan: ProxyPlan, accept: string): string {
  const others = plan.response
    ? []
    : parseAccept(accept).filter(
        (range) => !plan.replyFormats.some((format) => format === formatOf(range)) && range.weight > 0,
      );
  const lesser = others.map(({ name, weight }) => `${name};q=${Math.min(weight, 0.9)}`);
  return [plan.serviceMediaType, ...lesser].join(", ");
}

function pathForService(plan: ProxyPlan, path: string, segments: readonly string[]): string {
  refuseDotSegments(path);
  const sent = plan.stripped === 0 ? path : `/${segments.slice(plan.stripped).join("/")}`;
  // A URL parser reads what follows as a host, and drops what follows a hash.
  if (/^\/[/\\]|#/.test(sent)) {
    throw new PolywireError("bad_parameter", 'The path starts with two slashes, or holds a "#"');
  }
  return sent;
}

/** The handler of one route to an HTTP service. */
export function proxyRoute(
  parts: ProxyParts,
): (exchange: Exchange, segments: readonly string[]) => Promise<void> {
  const plan = planProxy(parts);
  const accepts = new BoundedCache<string, string>(128);
  const typed = plan.request !== undefined || plan.response !== undefined;

  return async (exchange, segments) => {
    const { path, search } = exchange.target;
    const target = pathForService(plan, path, segments) + search;
    const headers = forwardedHeaders(exchange);
    const { accept = "" } = exchange.incoming.headers;
    // Without a schema the service may well have what the client wants, such as an image.
    const choice = typed ? plan.negotiator.require(accept) : plan.negotiator.choose(accept);
    if (choice)
      headers.accept = accepts.get(accept) ?? accepts.remember(accept, acceptForService(plan, accept));
    if (headers["accept-encoding"] !== undefined) {
      headers["accept-encoding"] = acceptedCodings(headers["accept-encoding"]).join(", ") || "identity";
    }
    // A part of the service's bytes cannot be translated.
    if ((plan.response || plan.settings.omit) && headers.range !== undefined) delete headers.range;
    const body = await requestBody(exchange, plan, headers);

    const call = plan.client.send({ method: exchange.request.method, target, headers, body });
    exchange.onAbandoned(() => call.cancel(CLIENT_LEFT));
    try {
      const head = await call.head;
      const replyHeaders = endToEnd(head.headers);
      if (replyHeaders.location !== undefined) {
        const prefix = segments.slice(0, plan.stripped).map((segment) => `/${segment}`);
        for (const baseUrl of plan.client.baseUrls) rewriteLocation(replyHeaders, baseUrl, prefix.join(""));
      }
      await relayReply({ exchange, plan, call, choice, status: head.status, headers: replyHeaders });
    } catch (error) {
      call.cancel(CLIENT_LEFT);
      throw error;
    }
  };
}
