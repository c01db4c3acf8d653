/** The gateway's own grpc.health.v1.Health. It needs no token, so it holds no stream open. */
import { PolywireError } from "../../../errors/index.js";
import type { Exchange } from "../../../http/exchange.js";
import { encodeFields, WireMessage } from "../../../schemas/protobuf/wire/raw-message.js";
import { HEALTH_CHECK_PATH, NOT_SERVING, SERVING } from "../../../upstreams/grpc/health.js";
import type { RouteSummary } from "../../routing/route.js";
import type { ClientCall } from "./client-call.js";
import { openGrpcCall } from "./grpc.js";
import { CODE_NAMES, failureOf } from "./status.js";

const MAX_REQUEST_BYTES = 1024;
const NOT_ONE_MESSAGE = new PolywireError("method_not_allowed", "Check takes exactly one message");
const ONLY_CHECK = new PolywireError("route_not_found", "The gateway's health service has only Check");
const UNKNOWN_SERVICE = {
  ...failureOf(new PolywireError("route_not_found", "The gateway serves no gRPC service of that name")),
  code: CODE_NAMES.indexOf("not_found"),
};

function malformed(): never {
  throw new PolywireError("malformed_body", "The message is not a HealthCheckRequest");
}

async function readServiceName(client: ClientCall): Promise<string> {
  let name: string | undefined;
  for await (const message of client.messages()) {
    if (name !== undefined) throw NOT_ONE_MESSAGE;
    if (message.length > MAX_REQUEST_BYTES) malformed();
    name = new WireMessage(message, malformed).text(1);
  }
  if (name === undefined) throw NOT_ONE_MESSAGE;
  return name;
}

export async function serveHealth(
  exchange: Exchange,
  {
    summaries,
    waitingFor,
  }: { readonly summaries: readonly RouteSummary[]; readonly waitingFor: readonly string[] },
  isReady: () => boolean,
): Promise<void> {
  const client = await openGrpcCall(exchange);
  try {
    if (exchange.target.path !== HEALTH_CHECK_PATH) throw ONLY_CHECK;
    exchange.record.route = HEALTH_CHECK_PATH;
    const name = await readServiceName(client);
    const isServed = summaries.some(
      ({ path, protocols }) => protocols?.includes("grpc") && path.startsWith(`/${name}/`),
    );
    // Until reflection has answered, any name may turn out to be served.
    if (name !== "" && !isServed && waitingFor.length === 0) return await client.end({}, UNKNOWN_SERVICE);
    client.start({});
    await client.write(encodeFields({ 1: isReady() ? SERVING : NOT_SERVING }));
    await client.end({});
  } catch (error) {
    const failure = failureOf(error);
    exchange.report(failure.refusal);
    await client.end({}, failure);
  }
}
