// The baseline for a validated MessagePack route: what a Fastify user would write, with Fastify's own Ajv.
// Usage: node ajv-stack.js PORT SERVICE_URL
import { readFileSync } from "node:fs";
import Fastify from "fastify";
import { Packr } from "msgpackr";
import { Pool } from "undici";

const [port, serviceUrl] = process.argv.slice(2);
const body = JSON.parse(readFileSync(new URL("order.schema.json", import.meta.url), "utf8"));
const service = new Pool(serviceUrl);
const packr = new Packr({ useRecords: false });
const headers = { "content-type": "application/msgpack", accept: "application/msgpack" };

// Fastify's defaults would coerce types and drop unknown keys, where the schema refuses both.
const ajv = { customOptions: { coerceTypes: false, removeAdditional: false } };
const app = Fastify({ bodyLimit: 16 * 1024 * 1024, ajv });
app.get("/healthz", async () => ({ status: "ok" }));
app.post("/v1/orders", { schema: { body } }, async (request, reply) => {
  const answer = await service.request({
    method: "POST",
    path: request.url,
    headers,
    body: packr.pack(request.body),
  });
  reply.code(answer.statusCode);
  return packr.unpack(Buffer.from(await answer.body.arrayBuffer()));
});
await app.listen({ host: "127.0.0.1", port: Number(port) });
