import { laneCounts } from "../convert/lanes/lane.js";
import { FORMATS } from "../formats/table.js";
import { validateEndpoint } from "./convert-endpoint.js";
import type { Listener } from "./listener.js";
import type { Runtime } from "./runtime.js";

export function serveAdminRoutes(listener: Listener, runtime: Runtime): void {
  listener.serve("/validate", { POST: (exchange) => validateEndpoint(runtime.current.schemas)(exchange) });
  listener.serve("/formats", {
    GET: async (exchange) =>
      exchange.sendJson(
        200,
        FORMATS.map(({ name, mediaTypes, load }) => ({ name, mediaTypes, needsSchema: !load })),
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
