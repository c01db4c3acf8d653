import { laneCounts } from "../convert/lanes/lane.js";
import { FORMATS, isStream, schemaKindOf } from "../formats/table.js";
import { validateEndpoint } from "./convert-endpoint.js";
import type { Listener } from "./listener.js";
import type { Runtime } from "./runtime.js";

export function serveAdminRoutes(listener: Listener, runtime: Runtime): void {
  listener.serve("/validate", { POST: (exchange) => validateEndpoint(runtime.current.schemas)(exchange) });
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
    GET: async (exchange) => {
      const samples = Object.entries(laneCounts).map(
        ([lane, count]) => `polywire_conversions_total{lane="${lane}"} ${count}\n`,
      );
      const text = `# TYPE polywire_conversions_total counter\n${samples.join("")}`;
      return exchange.send(200, { "content-type": "text/plain; version=0.0.4" }, Buffer.from(text));
    },
  });
  listener.serve("/schemas", {
    GET: async (exchange) =>
      exchange.sendJson(
        200,
        runtime.current.schemas.all.map(({ name, kind }) => ({ name, kind })),
      ),
  });
}
