/** The admin endpoints that show payloads, schemas and routes. Each loads its code at first use. */
import type { Runtime } from "../gateway/runtime/runtime.js";
import type { Listener } from "../http/listener.js";

export function serveTools(listener: Listener, runtime: Runtime): void {
  listener.serve("/inspect", { POST: runtime.payloadHandler("inspect") });
  listener.serve("/compare", { POST: runtime.payloadHandler("compare") });
  listener.serve("/sample", { GET: runtime.payloadHandler("sample") });
  listener.serve("/source", {
    GET: runtime.retryingAfterRefresh(async (exchange) =>
      (await import("./source.js")).sendSource(exchange, runtime),
    ),
  });
  listener.serve("/routes", {
    GET: async (exchange) =>
      exchange.sendJson(
        200,
        runtime.current.routes.map(({ summary }) => summary),
      ),
  });
}
