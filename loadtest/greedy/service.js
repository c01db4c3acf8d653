// Takes WebSocket messages, serves endless downloads, and answers gRPC with large messages.
// Usage: node service.js HTTP_PORT GRPC_PORT
import http from "node:http";
import http2 from "node:http2";
import { WebSocketServer } from "ws";

const [httpPort, grpcPort] = process.argv.slice(2).map(Number);

/** A frame with one text field, whose length takes four bytes. */
function frameOf(length) {
  const frame = Buffer.alloc(10 + length, "x");
  frame.set([0, 0, 0, 0, 0, 0x0a]);
  frame.writeUInt32BE(5 + length, 1);
  for (let at = 0; at < 4; at++) frame[6 + at] = ((length >> (7 * at)) & 127) | (at < 3 ? 128 : 0);
  return frame;
}

const LARGE = frameOf(4_000_000);
const SMALL = frameOf(2000);

function repeat(stream, bytes) {
  const write = () => {
    while (!stream.destroyed && stream.write(bytes));
  };
  stream.on("drain", write);
  write();
}

const grpc = http2.createServer({ maxSessionMemory: 65_536 }).on("stream", (stream, headers) => {
  const method = headers[":path"].split("/").at(-1);
  stream.on("error", () => {}).on("wantTrailers", () => stream.sendTrailers({ "grpc-status": "0" }));
  stream.resume().respond({ "content-type": "application/grpc" }, { waitForTrailers: true });
  if (method === "Get") stream.end(LARGE);
  else if (method !== "Put") repeat(stream, method === "Large" ? LARGE : SMALL);
});
grpc.listen(grpcPort, "127.0.0.1");

const plain = http.createServer({ keepAliveTimeout: 600_000 }, (request, response) => {
  if (request.url === "/download") return repeat(response, LARGE.subarray(0, 65_536));
  response.end();
});
new WebSocketServer({ server: plain }).on("connection", (socket) => socket.on("error", () => {}));
plain.listen(httpPort, "127.0.0.1");
