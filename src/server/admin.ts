import { FORMATS } from "../formats/table.js";
import type { SchemaSet } from "../schemas/schema-set.js";
import { validateEndpoint } from "./convert-endpoint.js";
import type { Listener } from "./listener.js";

export function serveAdminRoutes(listener: Listener, schemas: SchemaSet): void {
  listener.serve("/validate", { POST: validateEndpoint(schemas) });
  listener.serve("/formats", {
    GET: async (exchange) =>
      exchange.sendJson(
        200,
        FORMATS.map(({ name, mediaTypes, load }) => ({ name, mediaTypes, needsSchema: !load })),
      ),
  });
  listener.serve("/schemas", {
    GET: async (exchange) =>
      exchange.sendJson(
        200,
        schemas.all.map(({ name, kind }) => ({ name, kind })),
      ),
  });
}
