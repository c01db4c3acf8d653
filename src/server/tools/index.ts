/** The admin endpoints that show payloads, schemas and routes. Each loads its code at first use. */
import type { Listener } from "../listener.js";
import type { Runtime } from "../runtime/runtime.js";

export function serveTools(listener: Listener, runtime: Runtime): void {
  listener.serve("/inspect", {
    POST: async (exchange) => (await import("./payloads.js")).inspectPayload(exchange, runtime),
  });
  listener.serve("/compare", {
    POST: async (exchange) => (await import("./payloads.js")).comparePayload(exchange, runtime),
  });
  listener.serve("/sample", {
    GET: async (exchange) => (await import("./sample.js")).sendSample(exchange, runtime),
  });
  listener.serve("/source", {
    GET: async (exchange) => (await import("./source.js")).sendSource(exchange, runtime),
  });
  listener.serve("/routes", {
    GET: async (exchange) =>
      exchange.sendJson(
        200,
        runtime.current.routes.map(({ summary }) => summary),
      ),
  });
}
