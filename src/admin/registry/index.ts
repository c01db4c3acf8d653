import { PolywireError } from "../../errors/index.js";
import type { Exchange } from "../../http/exchange.js";
import type { Listener } from "../../http/listener.js";
import { parseAccept } from "../../http/negotiation.js";
import { problemBody, toRefusal } from "../../http/problem.js";
import type { RegistrySource } from "../../registry/registry.js";
import { type Action, API_TYPES, Call } from "./call.js";
import { CONFIG_ROUTES } from "./config.js";
import { SCHEMA_ROUTES } from "./schemas.js";
import { SUBJECT_ROUTES } from "./subjects.js";

const ROUTES = Object.entries({ ...SUBJECT_ROUTES, ...SCHEMA_ROUTES, ...CONFIG_ROUTES }).map(
  ([path, actions]) => ({ path, actions, segments: path.split("/") }),
);

/** Fastify would cap a parameter at 100 characters, and a subject may be longer. So it only sees prefixes. */
const MOUNTS = new Set(ROUTES.map(({ path }) => path.replace(/^(\/\w+)\/.*/, "$1/*")));

function route({ target, request }: Exchange): { action: Action; parameters: Record<string, string> } {
  const sent = target.path.replace(/\/$/, "").split("/");
  const found = ROUTES.find(
    ({ segments }) =>
      segments.length === sent.length && segments.every((part, at) => part[0] === ":" || part === sent[at]),
  );
  if (!found) {
    throw new PolywireError(
      "route_not_found",
      "No route matches this path; write a subject's slashes as %2F",
    );
  }
  const action = found.actions[request.method === "HEAD" ? "GET" : request.method];
  if (!action) {
    const allow = Object.keys(found.actions).sort().join(", ");
    throw new PolywireError("method_not_allowed", `${found.path} takes ${allow}, not ${request.method}`, {
      headers: { allow },
    });
  }
  const parameters = found.segments.flatMap((part, at) =>
    part[0] === ":" ? [[part.slice(1), decodeURIComponent(sent[at])]] : [],
  );
  return { action, parameters: Object.fromEntries(parameters) };
}

function replyType(accept = ""): string {
  const [best] = parseAccept(accept)
    .filter(({ name, weight }) => weight > 0 && API_TYPES.includes(name))
    .sort((a, b) => b.weight - a.weight);
  return best?.name ?? API_TYPES[0];
}

async function answer(exchange: Exchange, registry: RegistrySource): Promise<void> {
  const mediaType = replyType(exchange.incoming.headers.accept);
  const headers = { vary: "Accept", "x-content-type-options": "nosniff" };
  try {
    const { action, parameters } = route(exchange);
    const reply = await action(new Call(registry, exchange, parameters));
    await (Buffer.isBuffer(reply)
      ? exchange.send(200, { ...headers, "content-type": "text/plain; charset=utf-8" }, reply)
      : exchange.send(200, { ...headers, "content-type": mediaType }, Buffer.from(JSON.stringify(reply))));
  } catch (error) {
    const refusal = toRefusal(error);
    const { status, message } = refusal;
    const document = { error_code: status, message, ...problemBody(refusal, exchange.request.id) };
    exchange.fail(refusal, headers, { status, mediaType, document });
  }
}

/** The REST API of Confluent's Schema Registry. */
export function serveRegistry(listener: Listener, registry: RegistrySource): void {
  for (const mount of MOUNTS) listener.serveAnyMethod(mount, (exchange) => answer(exchange, registry));
}
