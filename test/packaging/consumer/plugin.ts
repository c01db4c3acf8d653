import Fastify, { type FastifyContextConfig } from "fastify";
import polywire from "polywire/fastify";

const app = Fastify();
await app.register(polywire, { schemas: ["schemas"] });
app.post("/prices", { config: { polywire: { request: "Price" } } }, async () => [7]);

const post = (payload: object) =>
  app.inject({ method: "POST", url: "/prices", payload, headers: { accept: "application/cbor" } });
const [accepted, refused] = await Promise.all([post({ id: 1 }), post({ id: 0 })]);
await app.close();

// @ts-expect-error It compiles only if the types have decayed to `any`.
export const mistyped: FastifyContextConfig = { polywire: { request: 1 } };

console.log(accepted.rawPayload.toString("hex"), refused.statusCode);
