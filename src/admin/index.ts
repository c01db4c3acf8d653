import { FORMATS, isStream, schemaKindOf } from "../formats/table.js";
import type { Runtime } from "../gateway/runtime/runtime.js";
import type { Listener } from "../http/listener.js";
import { languageOfType } from "../schemas/table.js";
import { METRICS_TYPE } from "../telemetry/families.js";
import { servePlayground } from "./playground/index.js";
import { foreignHostRefusal, guardWrite } from "./registry/guard.js";
import { serveRegistry } from "./registry/index.js";

function listSchemas({ current, registry }: Runtime): unknown[] {
  const loaded = current.schemas.all.map((schema) => ({
    name: schema.name,
    kind: schema.kind,
    source: current.sources.schemas.get(schema.name) === schema ? "disk" : "reflection",
  }));
  const registered = registry.state.subjects().map((subject) => {
    const versions = registry.state.versions(subject);
    const { id, type, version } = versions[versions.length - 1];
    return {
      name: subject,
      kind: languageOfType(type).kind,
      source: "registry",
      subject,
      id,
      version,
      versions: versions.map((each) => each.version),
    };
  });
  return [...loaded, ...registered];
}

export function serveAdminRoutes(listener: Listener, runtime: Runtime, scrape: () => Promise<string>): void {
  listener.app.addHook("onRequest", ({ headers }, _reply, next) =>
    next(foreignHostRefusal(headers, listener.config.admin)),
  );
  listener.serve("/validate", { POST: runtime.payloadHandler("validate") });
  listener.serve("/formats", {
    GET: async (exchange) =>
      exchange.sendJson(
        200,
        FORMATS.map((format) => ({
          name: format.name,
          mediaTypes: format.mediaTypes,
          fileEndings: format.fileEndings,
          text: format.spelling === "text",
          stream: isStream(format),
          needsSchema: schemaKindOf(format),
        })),
      ),
  });
  listener.serve("/metrics", {
    GET: async (exchange) =>
      exchange.send(200, { "content-type": METRICS_TYPE }, Buffer.from(await scrape())),
  });
  listener.serve("/cache", {
    async DELETE(exchange) {
      guardWrite(exchange, "clear the cache");
      await runtime.cache.clear();
      return exchange.respond({ status: 204, headers: {} });
    },
  });
  listener.serve("/catalog", { GET: async (exchange) => exchange.sendJson(200, listSchemas(runtime)) });
  listener.serve("/inspect", { POST: runtime.payloadHandler("inspect") });
  listener.serve("/compare", { POST: runtime.payloadHandler("compare") });
  listener.serve("/sample", { GET: runtime.payloadHandler("sample") });
  listener.serve("/source", {
    GET: runtime.retryingAfterRefresh(async (exchange) =>
      (await import("./source.js")).sendSource(exchange, runtime),
    ),
  });
  listener.serve("/routes", {
    GET: async (exchange) => exchange.sendJson(200, runtime.current.summaries),
  });
  serveRegistry(listener, runtime.registry);
  servePlayground(listener);
}
