/** What a call to a protobuf method is, whichever protocol its service speaks. */
import type { IncomingHttpHeaders, OutgoingHttpHeaders } from "node:http";
import type { Exchange } from "../../http/exchange.js";
import { SAFE_METHODS } from "../../http/request-body.js";
import type { CacheFacts, Call, Service, ServiceReply, ServiceRequest } from "../../pipeline/call.js";
import type { MethodPlan } from "./plan.js";

export abstract class MethodService implements Service {
  constructor(
    protected readonly exchange: Exchange,
    protected readonly plan: MethodPlan,
    /** The time that the client allows. It throws for a header that cannot be read. */
    protected readonly askedMs: (headers: IncomingHttpHeaders) => number | undefined,
    /** Sees each message of the reply, and may refuse it. */
    protected readonly check?: (message: Uint8Array) => void,
  ) {}

  abstract call(call: Call, request: ServiceRequest | undefined): Promise<ServiceReply>;

  abstract cancel(reason: Error): void;

  /** The metadata that has arrived so far. */
  abstract headers(): OutgoingHttpHeaders;

  /** Only a service that streams has these. */
  headersArrived?(): Promise<unknown> | undefined;
  trailers?(): OutgoingHttpHeaders | undefined;

  /** REST has paths for its resources. In the other protocols, a write evicts all that was read from its service. */
  cacheFacts({ operation, isRest }: Call): CacheFacts {
    const { exchange, plan } = this;
    const { method, rpcPath, responseBody } = plan.binding;
    const service = rpcPath.slice(0, rpcPath.lastIndexOf("/"));
    const isRead = isRest ? SAFE_METHODS.has(exchange.request.method) : method.hasNoSideEffects;
    // A stream, a file and trailers are not one value.
    const wantsTrailers = plan.routeConfig.compat && exchange.incoming.headers.te !== undefined;
    const isOneValue = !method.clientStreaming && !method.serverStreaming && !(isRest && wantsTrailers);
    return {
      kind: isRead ? "read" : "write",
      paths: isRest ? [exchange.target.path, service] : [service],
      sent: { ...exchange.incoming.headers, ...plan.conventions.metadata(exchange) },
      variant: isOneValue ? "" : undefined,
      hidesFields: responseBody !== undefined,
      answer: (headers, body) => ({ status: 200, headers, body, plan: operation.reply }),
    };
  }

  /** Refuses the headers that a call would refuse, and makes none. */
  checkHeaders(): void {
    this.askedMs(this.exchange.incoming.headers);
    this.plan.conventions.metadata(this.exchange);
  }
}
