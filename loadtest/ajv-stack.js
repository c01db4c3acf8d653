// The baseline for a validated MessagePack route: what a Fastify user would write, with Fastify's own Ajv.
// Usage: node ajv-stack.js PORT SERVICE_URL
import { readFileSync } from "node:fs";
import Fastify from "fastify";
import { relayTo } from "./msgpack-relay.js";

const [port, serviceUrl] = process.argv.slice(2);
const body = JSON.parse(readFileSync(new URL("order.schema.json", import.meta.url), "utf8"));

// Fastify's defaults would coerce types and drop unknown keys, where the schema refuses both.
const ajv = { customOptions: { coerceTypes: false, removeAdditional: false } };
const app = Fastify({ bodyLimit: 16 * 1024 * 1024, ajv });
app.get("/healthz", async () => ({ status: "ok" }));
app.post("/v1/orders", { schema: { body } }, relayTo(serviceUrl));
await app.listen({ host: "127.0.0.1", port: Number(port) });
