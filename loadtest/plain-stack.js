// The baseline: the gateway that one would write from the usual parts.
// Usage: node plain-stack.js PORT GRPC_PORT
import grpc from "@grpc/grpc-js";
import Fastify from "fastify";
import protojson from "protobufjs/ext/protojson.js";
import { Order } from "./order-type.js";

const [port, grpcPort] = process.argv.slice(2).map(Number);
const client = new grpc.Client(`127.0.0.1:${grpcPort}`, grpc.credentials.createInsecure(), {
  "grpc.enable_channelz": 0,
  "grpc.enable_http_proxy": 0,
});
const encode = (order) => Order.encode(order).finish();
const decode = (bytes) => Order.decode(bytes);

const app = Fastify({ bodyLimit: 16 * 1024 * 1024 });
app.get("/healthz", async () => ({ status: "ok" }));
app.post("/v1/orders", (request, reply) => {
  let order;
  try {
    order = protojson.fromJson(Order, request.body);
  } catch (error) {
    reply.code(422).send({ detail: error.message });
    return;
  }
  const options = { deadline: Date.now() + 30_000 };
  client.makeUnaryRequest("/bench.v1.Orders/Echo", encode, decode, order, options, (error, answer) => {
    if (error) reply.code(502).send({ detail: error.details });
    else reply.send(protojson.toJson(Order, answer));
  });
});
await app.listen({ host: "127.0.0.1", port });
