/** Tells which protocol a request is in, and finds that protocol's adapter. */

import type { ServiceRouteConfig } from "../../../config/schema.js";
import type { Exchange } from "../../../http/exchange.js";
import { CLIENT_LEFT } from "../../../http/request-body.js";
import { isWebSocketHandshake } from "../../../http/upgrade.js";
import type { CallKind, ClientCall, OpenCall } from "./client-call.js";
import { openConnectCall } from "./connect.js";
import { openGrpcCall } from "./grpc.js";

export type RpcProtocol = Exclude<ServiceRouteConfig["protocols"][number], "rest">;

const ADAPTERS: Readonly<Record<RpcProtocol, OpenCall>> = {
  grpc: openGrpcCall,
  "grpc-web": openGrpcCall,
  connect: openConnectCall,
  websocket: async (exchange, kind) => (await import("./websocket.js")).openWebSocketCall(exchange, kind),
};

/** Opens a call whose outcome is recorded, since the status of its HTTP reply may not show it. */
export async function openCall(
  protocol: RpcProtocol,
  exchange: Exchange,
  kind?: CallKind,
): Promise<ClientCall> {
  const call = await ADAPTERS[protocol](exchange, kind);
  const { end } = call;
  call.end = (trailers, failure) => {
    exchange.record.grpcCode ??= failure?.code ?? 0;
    if (failure && failure.refusal !== CLIENT_LEFT) exchange.report(failure.refusal);
    return end(trailers, failure);
  };
  return call;
}

/** Undefined for a request that shows no sign of any, such as a plain POST of JSON. */
export function protocolOf({ incoming, contentType, target }: Exchange): RpcProtocol | undefined {
  if (incoming.method === "GET") {
    if (isWebSocketHandshake(incoming)) return "websocket";
    const has = (parameter: RegExp): boolean => parameter.test(target.search);
    return has(/[?&]encoding=/) && (has(/[?&]connect=v1(?:&|$)/) || has(/[?&]message=/))
      ? "connect"
      : undefined;
  }
  if (incoming.method !== "POST") return undefined;
  const [base] = (contentType?.name ?? "").split("+");
  if (base === "application/grpc") return "grpc";
  if (base === "application/grpc-web" || base === "application/grpc-web-text") return "grpc-web";
  const isConnect = base === "application/connect" || base === "application/proto";
  return isConnect || incoming.headers["connect-protocol-version"] !== undefined ? "connect" : undefined;
}
