// The like-for-like baseline for a zod route: Fastify with fastify-type-provider-zod and msgpackr, checking both ways.
// Usage: node zod-stack.js PORT SERVICE_URL
import Fastify from "fastify";
import { serializerCompiler, validatorCompiler } from "fastify-type-provider-zod";
import { relayTo } from "./msgpack-relay.js";
import order from "./order.zod.mjs";

const [port, serviceUrl] = process.argv.slice(2);
const app = Fastify({ bodyLimit: 16 * 1024 * 1024 });
app.setValidatorCompiler(validatorCompiler).setSerializerCompiler(serializerCompiler);
app.get("/healthz", async () => ({ status: "ok" }));
app.post("/v1/orders", { schema: { body: order, response: { 200: order } } }, relayTo(serviceUrl));
await app.listen({ host: "127.0.0.1", port: Number(port) });
