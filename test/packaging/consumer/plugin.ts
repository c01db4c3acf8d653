import Fastify, { type FastifyContextConfig } from "fastify";
import polywire from "polywire/fastify";
import * as z from "zod";

const app = Fastify();
await app.register(polywire, { schemas: ["schemas"] });
app.post("/prices", { config: { polywire: { request: "Price" } } }, async () => [7]);

const User = z.object({ id: z.bigint() });
app.post("/users", { config: { polywire: { request: User } } }, async ({ body }) => {
  // @ts-expect-error It compiles only if the body has decayed to `any`.
  body.name;
  return body.id + 1n;
});
app.get<{ Params: { id: string } }>(
  "/users/:id",
  { config: { polywire: { response: User } } },
  async ({ params }) => ({ id: BigInt(params.id) }),
);

const post = (payload: object) =>
  app.inject({ method: "POST", url: "/prices", payload, headers: { accept: "application/cbor" } });
const [accepted, refused] = await Promise.all([post({ id: 1 }), post({ id: 0 })]);
await app.close();

// @ts-expect-error It compiles only if the types have decayed to `any`.
export const mistyped: FastifyContextConfig = { polywire: { request: 1 } };

console.log(accepted.rawPayload.toString("hex"), refused.statusCode);
