// The least that a gateway to gRPC can cost: Fastify and node:http2, with no conversion, checks or log.
// Usage: node bare-relay.js PORT GRPC_PORT
import http2 from "node:http2";
import Fastify from "fastify";

const PREFIX_BYTES = 5;
const [port, grpcPort] = process.argv.slice(2).map(Number);
const session = http2.connect(`http://127.0.0.1:${grpcPort}`);

const app = Fastify({ bodyLimit: 16 * 1024 * 1024 });
app.addContentTypeParser("application/json", { parseAs: "buffer" }, (_request, body, done) =>
  done(null, body),
);
app.get("/healthz", async () => ({ status: "ok" }));
app.post("/v1/orders", ({ body }, reply) => {
  const frame = Buffer.allocUnsafe(PREFIX_BYTES + body.length);
  frame[0] = 0;
  frame.writeUInt32BE(body.length, 1);
  body.copy(frame, PREFIX_BYTES);
  const chunks = [];
  session
    .request({
      ":method": "POST",
      ":path": "/bench.v1.Orders/Echo",
      "content-type": "application/grpc",
      te: "trailers",
    })
    .on("data", (chunk) => chunks.push(chunk))
    .on("end", () => reply.type("application/json").send(Buffer.concat(chunks).subarray(PREFIX_BYTES)))
    .on("error", (error) => reply.code(502).send({ detail: error.message }))
    .end(frame);
});
await app.listen({ host: "127.0.0.1", port });
