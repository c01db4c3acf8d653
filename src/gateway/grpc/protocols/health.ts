/** The gateway's own grpc.health.v1.Health. It needs no token. */

import { setTimeout as sleep } from "node:timers/promises";
import { PolywireError } from "../../../errors/index.js";
import type { Exchange } from "../../../http/exchange.js";
import { encodeFields, WireMessage } from "../../../schemas/protobuf/wire/raw-message.js";
import {
  HEALTH_CHECK_PATH,
  HEALTH_WATCH_PATH,
  NOT_SERVING,
  SERVICE_UNKNOWN,
  SERVING,
} from "../../../upstreams/grpc/health.js";
import type { RouteSummary } from "../../routing/route.js";
import type { ClientCall } from "./client-call.js";
import { openCall } from "./protocols.js";
import { onlyMessage } from "./rpc-client.js";
import { CODE_NAMES, failureOf } from "./status.js";

const MAX_REQUEST_BYTES = 1024;
/** Readiness has several causes and no event, so `Watch` looks this often. */
const WATCH_MS = 200;
const NO_SUCH_METHOD = new PolywireError(
  "route_not_found",
  "The gateway's health service has only Check and Watch",
);
const SHUTTING_DOWN = new PolywireError("not_ready", "The gateway is shutting down");
const UNKNOWN_SERVICE = {
  ...failureOf(new PolywireError("route_not_found", "The gateway serves no gRPC service of that name")),
  code: CODE_NAMES.indexOf("not_found"),
};

function malformed(): never {
  throw new PolywireError("malformed_body", "The message is not a HealthCheckRequest");
}

/** Sends each change, until the client leaves or the listener closes. */
async function watch(exchange: Exchange, client: ClientCall, statusNow: () => number): Promise<void> {
  let isDraining = false;
  exchange.onDrain(() => {
    isDraining = true;
  });
  for (let sent: number | undefined; !exchange.signal.aborted; await sleep(WATCH_MS)) {
    const status = statusNow();
    if (status !== sent) await client.write(encodeFields({ 1: status }));
    sent = status;
    if (isDraining) return client.end({}, failureOf(SHUTTING_DOWN));
  }
}

export async function serveHealth(
  exchange: Exchange,
  routes: () => { readonly summaries: readonly RouteSummary[]; readonly waitingFor: readonly string[] },
  isReady: () => boolean,
): Promise<void> {
  const { path: method } = exchange.target;
  const client = await openCall("grpc", exchange);
  try {
    if (method !== HEALTH_CHECK_PATH && method !== HEALTH_WATCH_PATH) throw NO_SUCH_METHOD;
    exchange.record.route = method;
    const message = await onlyMessage(client.messages());
    if (message.length > MAX_REQUEST_BYTES) malformed();
    const name = new WireMessage(message, malformed).text(1);
    const isServed = (): boolean =>
      name === "" ||
      routes().summaries.some(
        ({ path, protocols }) => protocols?.includes("grpc") && path.startsWith(`/${name}/`),
      );
    // Until reflection has answered, any name may turn out to be served.
    const isUnknown = !isServed() && routes().waitingFor.length === 0;
    if (isUnknown && method === HEALTH_CHECK_PATH) return await client.end({}, UNKNOWN_SERVICE);
    // A reload may take the service away while it is watched.
    const statusNow = (): number => (isReady() && isServed() ? SERVING : NOT_SERVING);
    client.start({});
    if (isServed() && method === HEALTH_WATCH_PATH) return await watch(exchange, client, statusNow);
    await client.write(encodeFields({ 1: isUnknown ? SERVICE_UNKNOWN : statusNow() }));
    // A client starts a watch again when it ends, and so learns of a name that is served later.
    await client.end({}, isUnknown ? UNKNOWN_SERVICE : undefined);
  } catch (error) {
    await client.end({}, failureOf(error));
  }
}
