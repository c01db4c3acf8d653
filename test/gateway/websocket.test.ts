import { once } from "node:events";
import { createServer } from "node:http";
import { createServer as createSecureServer } from "node:https";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { decode, encode } from "@msgpack/msgpack";
import { beforeEach, describe, expect, test, vi } from "vitest";
import { WebSocketServer } from "ws";
import { selfSignedCertificate } from "../support/certificates.js";
import { folderWith } from "../support/helpers.js";
import { afterFile, listenOn, sendRaw, startGateway } from "../support/servers.js";
import { openSocket } from "../support/websocket.js";
import { loggedGateway } from "../telemetry/support.js";

const peers = [];

/** Echoes every message, and refuses a path that ends in `private`. */
function echoing(server) {
  const sockets = new WebSocketServer({
    noServer: true,
    handleProtocols: (offered) => !offered.has("unwanted") && [...offered].at(-1),
  });
  sockets.on("headers", (lines) => lines.push("set-cookie: a=1"));
  return server.on("upgrade", (request, socket, head) => {
    if (request.url.endsWith("private"))
      return socket.end(
        'HTTP/1.1 401 No\r\nwww-authenticate: Basic\r\ncontent-length: 12\r\n\r\n{"secret":1}',
      );
    sockets.handleUpgrade(request, socket, head, (webSocket) => {
      const peer = {
        request,
        socket: webSocket,
        received: [],
        closed: new Promise((resolve) => webSocket.on("close", (...given) => resolve(given.join()))),
      };
      peers.push(peer);
      webSocket
        .on("error", () => {})
        .on("message", (data, binary) => peer.received.push(data) && webSocket.send(data, { binary }));
    });
  });
}

const serviceUrl = await listenOn(echoing(createServer()));
const schemas = [
  folderWith({
    "note.json": JSON.stringify({
      type: "object",
      properties: { user_id: { type: "integer" } },
      required: ["user_id"],
    }),
  }),
];
const config = {
  schemas,
  limits: { bodyBytes: 1_000_000 },
  upstreams: { app: { url: serviceUrl, format: "msgpack" } },
  routes: [
    { path: "/checked", upstream: "app", request: "note" },
    { path: "/hidden", upstream: "app", omit: ["/secret"] },
    {
      path: "/live/*",
      upstream: "app",
      websocket: "translate",
      request: "note",
      omit: ["/secret"],
      keys: { client: "camel", upstream: "snake" },
    },
    { path: "/*", upstream: "app" },
  ],
};
const gateway = await loggedGateway({ ...config, cors: { origins: ["https://a.example"] } });
const { url } = gateway;

beforeEach(() => {
  peers.length = 0;
});

describe("on a route with no guards", () => {
  test("the path, headers, subprotocol, messages, pings and close code pass through", async () => {
    const { socket, headers, received } = await openSocket(url, "/a%2Fb?c=%7e", {
      protocols: ["v1", "v2"],
      headers: { cookie: "b=2" },
    });
    expect([socket.protocol, headers["set-cookie"]]).toEqual(["v2", ["a=1"]]);
    expect(peers[0].request).toMatchObject({
      url: "/a%2Fb?c=%7e",
      headers: { cookie: "b=2", "x-forwarded-for": "127.0.0.1" },
    });
    const messages = ["å", "", Buffer.from([255, 0]), Buffer.alloc(900_000, 7)];
    for (const message of messages) socket.send(message);
    socket.ping("p");
    expect(String((await once(peers[0].socket, "ping"))[0])).toBe("p");
    await once(socket, "pong");
    expect(received.map((each) => [typeof each, each.toString("hex")])).toEqual(
      messages.map((each) => [typeof each, each.toString("hex")]),
    );
    socket.close(4321, "bye");
    expect(await peers[0].closed).toBe("4321,bye");
    await vi.waitFor(() =>
      expect(gateway.requests().at(-1)).toMatchObject({ status: 101, bytesIn: 900_004, bytesOut: 900_004 }),
    );
    expect(gateway.requests().at(-1).code).toBeUndefined();
  });

  test("the service may decline the offered subprotocol", async () => {
    // As a header, since the client of ws insists on a subprotocol that it knows it has offered.
    const { socket, headers } = await openSocket(url, "/", {
      headers: { "sec-websocket-protocol": "unwanted" },
    });
    expect(peers[0].request.headers["sec-websocket-protocol"]).toBe("unwanted");
    expect(headers["sec-websocket-protocol"]).toBeUndefined();
    socket.send("a");
    expect(String((await once(socket, "message"))[0])).toBe("a");
  });

  test("the service's last messages and its close code arrive, and a broken connection shows", async () => {
    const [orderly, broken, leaving] = [
      await openSocket(url, "/"),
      await openSocket(url, "/"),
      await openSocket(url, "/"),
    ];
    for (const text of "abc") peers[0].socket.send(text);
    peers[0].socket.close(4000, "done");
    peers[1].socket.terminate();
    leaving.socket.terminate();
    expect([await orderly.closed, orderly.received]).toEqual([
      { code: 4000, reason: "done" },
      ["a", "b", "c"],
    ]);
    expect([(await broken.closed).code, await peers[2].closed]).toEqual([1014, "1006,"]);
  });

  test("the service's refusal goes on", async () => {
    expect(await openSocket(url, "/private")).toMatchObject({
      status: 401,
      text: '{"secret":1}',
      headers: { "www-authenticate": "Basic" },
    });
  });

  test("a message past limits.bodyBytes ends the connection, from either side", async () => {
    const [sender, reader] = [await openSocket(url, "/"), await openSocket(url, "/")];
    sender.socket.send(Buffer.alloc(1_000_001));
    peers[1].socket.send(Buffer.alloc(1_000_001));
    expect([(await sender.closed).code, (await reader.closed).code]).toEqual([1009, 1014]);
    expect([peers[0].received, reader.received]).toEqual([[], []]);
  });

  test.each(["client", "service"])(
    "a %s that does not read holds the other back, and then gets everything",
    async (slow) => {
      const { socket } = await openSocket(url, "/");
      const [reader, writer] = slow === "client" ? [socket, peers[0].socket] : [peers[0].socket, socket];
      let count = 0;
      reader
        .removeAllListeners("message")
        .on("message", () => count++)
        .pause();
      for (let sent = 0; sent < 400; sent++) writer.send(Buffer.alloc(100_000));
      await sleep(400);
      expect(writer.bufferedAmount).toBeGreaterThan(15_000_000);
      reader.resume();
      await vi.waitUntil(() => count === 400, { timeout: 20_000 });
    },
  );

  test("an idle connection, and a long message that stalls, are closed", async () => {
    const idle = await openSocket(
      (await startGateway({ ...config, timeouts: { streamIdleMs: 100 } })).url,
      "/",
    );
    const stalled = await openSocket((await startGateway({ ...config, timeouts: { bodyMs: 100 } })).url, "/");
    stalled.socket.send(Buffer.alloc(200_000), { fin: false });
    expect(await idle.closed).toEqual({ code: 1008, reason: "Nothing was sent either way for 100 ms" });
    expect(await stalled.closed).toEqual({ code: 1008, reason: "A message did not arrive within 100 ms" });
  });

  test("shutting down closes both sides with 1001", async () => {
    const own = await startGateway({ ...config, shutdown: { timeoutMs: 20_000 } });
    const { closed } = await openSocket(own.url, "/");
    await own.close();
    expect([(await closed).code, await peers[0].closed]).toEqual([1001, "1001,The gateway is shutting down"]);
  });

  test("TLS, a Unix socket and a second address reach the service", async () => {
    const { cert, key } = selfSignedCertificate();
    const folder = folderWith({ cert });
    const secureUrl = (await listenOn(echoing(createSecureServer({ cert, key })))).replace("http", "https");
    const local = echoing(createServer()).listen(join(folder, "s"));
    const dead = createServer();
    const deadUrl = await listenOn(dead);
    dead.close();
    afterFile(() => local.close());
    const statusOf = async (app) =>
      (
        await openSocket(
          (
            await startGateway({ upstreams: { app }, routes: [{ path: "/*", upstream: "app" }] })
          ).url,
          "/",
        )
      ).status;
    const upstreams = [
      { url: secureUrl, tls: { ca: join(folder, "cert") } },
      { url: `unix://${join(folder, "s")}` },
      { urls: [deadUrl, serviceUrl] },
      { url: secureUrl },
      { url: deadUrl },
    ];
    expect(await Promise.all(upstreams.map(statusOf))).toEqual([101, 101, 101, 502, 502]);
  });
});

describe("the handshake", () => {
  test.each([
    ["https://a.example", 101],
    [url, 101],
    ["https://evil.example", 403],
    ["null", 403],
  ])("from the origin %s is %i", async (origin, status) => {
    expect([(await openSocket(url, "/", { origin })).status, peers.length]).toEqual([
      status,
      Number(status === 101),
    ]);
  });

  test.each([
    ["/checked", "a request schema"],
    ["/hidden", "omit"],
    ["/CHECKED/", "a request schema"],
    ["/hidden;a", "omit"],
  ])("is refused by name on %s, which is guarded", async (path, guard) => {
    const { status, text } = await openSocket(url, path);
    expect([status, JSON.parse(text).detail, peers]).toEqual([
      400,
      expect.stringMatching(`has ${guard}, .* websocket: translate`),
      [],
    ]);
  });

  test.each([
    ["sec-websocket-version: 8", "must be 13"],
    ["sec-websocket-version: 13\r\nsec-websocket-key: short", "16 bytes"],
    [
      `sec-websocket-version: 13\r\nsec-websocket-key: ${"A".repeat(22)}==\r\nsec-websocket-protocol: a, a`,
      "different names",
    ],
  ])("that is malformed gets 400: %#", async (lines, detail) => {
    expect(
      await sendRaw(
        url,
        `GET / HTTP/1.1\r\nhost: a\r\nconnection: upgrade\r\nupgrade: websocket\r\n${lines}\r\n\r\n`,
      ),
    ).toMatch(new RegExp(`^HTTP/1.1 400.*${detail}`, "s"));
  });
});

describe("with websocket: translate", () => {
  test("JSON becomes the service's format and back, with keys and omit", async () => {
    const { socket, received } = await openSocket(url, "/live/a");
    socket.send('{"userId":9007199254740993,"secret":1}');
    expect((await once(socket, "message"))[1]).toBe(false);
    expect(decode(peers[0].received[0], { useBigInt64: true })).toEqual({
      user_id: 9007199254740993n,
      secret: 1,
    });
    expect(received).toEqual(['{"userId":{"$int":"9007199254740993"}}']);
  });

  test.each([
    ['{"userId":"x"}', 1007, { errors: [{ path: "/userId" }] }],
    ["{", 1007, { code: "malformed_body" }],
    [encode({ user_id: "x" }), 1003, { code: "unsupported_media_type" }],
  ])("a bad message ends the connection with its problem: %#", async (message, code, error) => {
    const { socket, received, closed } = await openSocket(url, "/live/a");
    socket.send(message);
    socket.send('{"userId":1}');
    expect([(await closed).code, JSON.parse(received[0])]).toMatchObject([code, { error }]);
    expect([await peers[0].closed, peers[0].received]).toEqual(["1001,", []]);
  });

  test("what cannot be filtered does not pass", async () => {
    const { received, closed } = await openSocket(url, "/live/a");
    peers[0].socket.send('{"secret":1}');
    expect([(await closed).code, received.join()]).toEqual([1014, expect.not.stringContaining("secret")]);
    expect(await openSocket(url, "/live/private")).toMatchObject({
      status: 401,
      text: expect.not.stringContaining("secret"),
    });
  });

  test.each([
    [{ format: "ndjson" }, {}, "is a stream of records"],
    [{ format: "protobuf" }, {}, "need a request and a response schema"],
    [{}, { method: "POST" }, "starts with a GET"],
  ])("a route that could never work is refused at start: %#", async (upstream, route, reason) => {
    const upstreams = { app: { url: serviceUrl, ...upstream } };
    await expect(
      startGateway({ upstreams, routes: [{ path: "/", upstream: "app", websocket: "translate", ...route }] }),
    ).rejects.toThrow(reason);
  });
});
