import { createServer } from "node:http";
import { expect, test } from "vitest";
import { WebSocketServer } from "ws";
import { SERVICES, schemas } from "../pipeline/services.js";
import { eventually } from "../support/grpc.js";
import { listenOn, post, postJson, startGateway, startService } from "../support/servers.js";
import { openSocket } from "../support/websocket.js";
import { proxyTo, scrape } from "./support.js";

/** From the client, to the service, from the service, to the client. */
const expectBytes = ({ adminUrl }, route, expected) =>
  eventually(async () => {
    const { sum } = await scrape(adminUrl);
    const bytes = (side, direction) => sum("polywire_route_bytes_total", { route, side, direction });
    expect([
      bytes("client", "request"),
      bytes("service", "request"),
      bytes("service", "response"),
      bytes("client", "response"),
    ]).toEqual(expected);
  });

test("HTTP bodies count whether they are translated or streamed, and a refused one only on the client's side", async () => {
  const gateway = await startGateway(proxyTo(await startService()));
  await postJson(gateway.url, "/items/1", '{"a":1}');
  await expectBytes(gateway, "/items/:id", [7, 4, 4, 7]);
  const file = Buffer.alloc(300_000, 1);
  expect((await post(gateway.url, "/items/1", "image/png", file)).bytes.equals(file)).toBe(true);
  await expectBytes(gateway, "/items/:id", [300_007, 300_004, 300_004, 300_007]);
  const { bytes } = await postJson(gateway.url, "/items/1", "{");
  await expectBytes(gateway, "/items/:id", [300_008, 300_004, 300_004, 300_007 + bytes.length]);
});

const ADA = '{"user_name":"Ada"}';
test.each([
  ["a gRPC route", "/user", "application/json", ADA, 5, 14],
  ["a gRPC route", "/Users/Chat", "application/x-ndjson", `${ADA}\n${ADA}\n`, 10, 28],
  ["a Thrift route", "/People/put", "application/json", ADA, 11, 29],
])("the messages of %s count, at %s", async (name, path, type, body, sent, received) => {
  const { upstream, routes } = SERVICES[name];
  const own = routes({ upstream: "app" }, { upstream: "app" });
  const gateway = await startGateway({ schemas, upstreams: { app: upstream }, routes: own });
  const { bytes } = await post(gateway.url, path, type, body);
  await expectBytes(gateway, path, [body.length, sent, received, bytes.length]);
});

test("a WebSocket's messages count at each side's own size", async () => {
  const server = createServer();
  new WebSocketServer({ server }).on("connection", (peer) => peer.on("message", (data) => peer.send(data)));
  const gateway = await startGateway(proxyTo({ url: await listenOn(server) }, { websocket: "translate" }));
  const { socket, received } = await openSocket(gateway.url, "/items/1");
  socket.send('{"a":1}');
  await eventually(() => expect(received).toEqual(['{"a":1}']));
  socket.close();
  await expectBytes(gateway, "/items/:id", [7, 4, 4, 7]);
});
