// Returns each request's bytes unread, over gRPC and over HTTP/1.1, so that it costs every gateway the same.
// Usage: node echo-service.js [GRPC_PORT] [HTTP_PORT]
import { once } from "node:events";
import http from "node:http";
import http2 from "node:http2";

const [grpcPort = 50051, httpPort = 0] = process.argv.slice(2).map(Number);

function onBody(stream, use) {
  const chunks = [];
  stream.on("data", (chunk) => chunks.push(chunk));
  stream.on("end", () => use(chunks.length === 1 ? chunks[0] : Buffer.concat(chunks)));
}

// Wide flow-control windows, which gRPC servers reach by tuning themselves.
const WINDOW_BYTES = 16 * 1024 * 1024;
const grpc = http2.createServer({ maxSessionMemory: 1024, settings: { initialWindowSize: WINDOW_BYTES } });
grpc.on("session", (session) => session.setLocalWindowSize(WINDOW_BYTES));
grpc.on("stream", (stream) => {
  stream.on("error", () => stream.destroy());
  stream.on("wantTrailers", () => stream.sendTrailers({ "grpc-status": "0" }));
  onBody(stream, (frame) => {
    if (stream.destroyed || stream.closed) return;
    stream.respond({ ":status": 200, "content-type": "application/grpc" }, { waitForTrailers: true });
    stream.end(frame);
  });
});

const plain = http.createServer({ keepAliveTimeout: 600_000 }, (request, response) => {
  onBody(request, (body) => {
    const type = request.headers["content-type"] ?? "text/plain";
    response.writeHead(200, { "content-type": type, "content-length": body.length }).end(body);
  });
});

await once(grpc.listen(grpcPort, "127.0.0.1"), "listening");
await once(plain.listen(httpPort, "127.0.0.1"), "listening");
console.log(`gRPC echo on 127.0.0.1:${grpc.address().port}, HTTP echo on 127.0.0.1:${plain.address().port}`);
