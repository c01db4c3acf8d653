/** What the proxy must leave as it is, byte for byte, and the replies that it must not take for faults. */
import { createServer as createHttpServer } from "node:http";
import { createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { beforeEach, describe, expect, test } from "vitest";
import { folderWith, fromHex } from "../support/helpers.js";
import {
  answerWith,
  echo,
  listenOn,
  post,
  postJson,
  send,
  sendRaw,
  startGateway,
  startService,
} from "../support/servers.js";

const JSON_TYPE = { "content-type": "application/json" };
const LIMIT = 200_000;
const service = await startService();

let rawParts = [];
const rawUrl = await listenOn(
  createServer({ noDelay: true }, (socket) =>
    socket
      .on("error", () => {})
      .on("data", async () => {
        for (const part of rawParts) await (part === null ? socket.end() : socket.write(part) && sleep(2));
      }),
  ),
);
const impatientUrl = await listenOn(
  createHttpServer(({ socket }) =>
    socket.write("HTTP/1.1 413 Too Large\r\nContent-Length: 4\r\nConnection: close\r\n\r\nfull", () =>
      socket.destroy(),
    ),
  ),
);

const { url } = await startGateway({
  convert: true,
  schemas: [
    folderWith({
      "a.schema.json": '{"type":"object","required":["a"]}',
      "b.proto": 'syntax = "proto3"; message B { double a = 1; string long_name = 2; }',
    }),
  ],
  limits: { bodyBytes: LIMIT },
  upstreams: {
    app: { url: service.url },
    packed: { url: service.url, format: "msgpack" },
    lines: { url: service.url, format: "ndjson" },
    based: { url: `${service.url}/base` },
    hosted: { url: service.url, preserveHost: true },
    brisk: { url: service.url, timeoutMs: 50 },
    raw: { url: rawUrl },
    impatient: { url: impatientUrl },
  },
  routes: [
    { path: "/plain", upstream: "app" },
    { path: "/checked", upstream: "app", request: "a", response: "a", validateResponse: true },
    { path: "/proto", upstream: "app", request: "B" },
    { path: "/packed", upstream: "packed" },
    { path: "/packed-checked", upstream: "packed", request: "a" },
    { path: "/lines", upstream: "lines", request: "a", formats: ["ndjson", "json"] },
    { path: "/t/:tenant/*", upstream: "based", stripPrefix: "/t/:tenant" },
    { path: "/hosted/*", upstream: "hosted", stripPrefix: true },
    { path: "/patient", upstream: "brisk", timeoutMs: 20_000 },
    { path: "/hasty", upstream: "app", timeoutMs: 150 },
    { path: "/raw", upstream: "raw" },
    { path: "/impatient", upstream: "impatient" },
  ],
});
const lastCall = () => service.calls.at(-1);
const rawGet = (headers = "", version = "1.1") =>
  sendRaw(url, `GET /raw HTTP/${version}\r\nHost: a\r\nConnection: close\r\n${headers}\r\n`);
beforeEach(() => {
  service.answer = echo;
});

describe("header bytes", () => {
  const HEADERS = ["set-cookie: n=Zoë", "location: /é", 'content-disposition: attachment; filename="日本"'];
  test.each([
    ["text/plain", "Content-Length: 2", "{}"],
    ["application/json", "Content-Length: 2", "{}"],
    ["application/cbor", "Content-Length: 1", "\x01"],
    ["text/plain", "Transfer-Encoding: chunked", "2\r\n{}\r\n0\r\n\r\n"],
  ])("arrive as they were sent with %s and %s", async (type, framing, body) => {
    rawParts = [
      `HTTP/1.1 200 OK\r\nContent-Type: ${type}\r\n${framing}\r\n${HEADERS.join("\r\n")}\r\n\r\n${body}`,
    ];
    const lines = Buffer.from(await rawGet(), "latin1")
      .toString()
      .split("\r\n");
    expect(lines).toEqual(expect.arrayContaining(["HTTP/1.1 200 OK", ...HEADERS]));
  });
});

describe("a valid body that needs no change", () => {
  test.each([
    ["/checked", "application/json; version=2", '{ "a": 1.50, "b": "\\u00e9", "c": 1E2 }\n'],
    ["/checked", "application/vnd.api+json; ext=bulk", '{"a": 1.50}'],
    ["/proto", "application/json", '{ "longName": "\\u00e9", "a": 1.50 }'],
    ["/proto", "application/json", '{"long_name": "x"}'],
    ["/lines", "application/x-ndjson", '{"a": 1.50}\n{ "a": 2 }\n'],
    ["/packed-checked", "application/msgpack", fromHex("de0001 d90161 cd0001")],
  ])("goes to %s as it came, in %s", async (path, type, body) => {
    const reply = await post(url, path, type, body, { accept: type });
    expect([lastCall().body, lastCall().headers["content-type"]]).toEqual([Buffer.from(body), type]);
    expect([reply.bytes, reply.headers["content-type"]]).toEqual([Buffer.from(body), type]);
  });

  test("is still validated, and one that needs a change gets it", async () => {
    for (const [body, status] of [
      ["{}", 422],
      ['{"a":1,"a":2}', 400],
    ])
      expect((await postJson(url, "/checked", body)).status).toBe(status);
    await post(
      url,
      "/checked",
      "application/json; charset=utf-16; v=2",
      Buffer.from('\ufeff{"a": 1}', "utf16le"),
    );
    expect([String(lastCall().body), lastCall().headers["content-type"]]).toEqual([
      '{"a":1}',
      "application/json; v=2",
    ]);
    await postJson(url, "/lines", '[{\n"a": 1\n}]');
    expect(String(lastCall().body)).toBe('{"a":1}\n');
  });

  test.each([{}, { "transfer-encoding": "chunked" }])(
    "has no size limit if nothing checks it: %j",
    async (headers) => {
      const body = JSON.stringify("é".repeat(5 * LIMIT));
      expect((await postJson(url, "/plain", body, headers)).text).toBe(body);
      expect((await postJson(url, "/plain", `\ufeff${body}`, headers)).json.code).toBe("body_too_large");
      expect((await postJson(url, "/checked", body, headers)).json.code).toBe("body_too_large");
    },
  );
});

describe("Accept", () => {
  test.each([
    "application/json; version=2",
    "application/vnd.acme.v2+json, application/json;q=0.5",
    "application/vnd.api+json",
  ])("reaches a JSON service as %s", async (accept) => {
    for (const path of ["/plain", "/checked"]) {
      expect((await postJson(url, path, { a: 1 }, { accept })).status).toBe(200);
      expect(lastCall().headers.accept).toBe(accept);
    }
  });

  test("of a vendor's JSON is met by /convert too", async () => {
    expect((await postJson(url, "/convert", "1", { accept: "application/vnd.api+json" })).text).toBe("1");
  });

  test.each([
    ["POST", "text/html"],
    ["GET", "application/vnd.api+json"],
  ])("gets JSON and not 406 once the service has answered a %s for %s", async (method, accept) => {
    service.answer = answerWith(201, { "content-type": "application/msgpack" }, fromHex("81a16101"));
    expect(await send(url, "/packed", { method, headers: { accept } })).toMatchObject({
      status: 201,
      text: '{"a":1}',
    });
  });
});

describe("a service's own addresses", () => {
  test.each([
    ["location", "/base/users/7?a#b", "/t/x/users/7?a#b"],
    ["location", "/base", "/t/x"],
    ["location", "/basement", "/basement"],
    ["location", "next", "next"],
    ["location", "https://example.com/base/a", "https://example.com/base/a"],
    ["content-location", `${service.url}/base/users/7`, "/t/x/users/7"],
    ["link", `<${service.url}/base/a?p=2,3>; rel="next", </base/b>`, '</t/x/a?p=2,3>; rel="next", </t/x/b>'],
    ["set-cookie", "a=/base; path=/base/users; Secure", "a=/base; path=/t/x/users; Secure"],
    ["set-cookie", "__Host-a=1; Path=/; Secure", "__Host-a=1; Path=/; Secure"],
  ])("in %s: %s", async (name, sent, expected) => {
    service.answer = answerWith(201, { [name]: sent });
    expect(String((await send(url, "/t/x/users")).headers[name])).toBe(expected);
  });

  test("take no attribute from a client's path", async () => {
    service.answer = answerWith(200, { "set-cookie": "a=1; Path=/base" });
    expect((await send(url, "/t/x;Domain=b/c")).headers["set-cookie"]).toEqual(["a=1; Path=/t/x%3BDomain=b"]);
  });

  test("name the gateway under preserveHost", async () => {
    service.answer = ({ headers }, outgoing) =>
      outgoing.writeHead(302, { location: `http://${headers.host}/in` }).end();
    const { headers } = await send(url, "/hosted/a", { headers: { host: "shop.test" } });
    expect([lastCall().headers.host, headers.location]).toEqual(["shop.test", "http://shop.test/hosted/in"]);
  });
});

describe("a legal reply", () => {
  const OK = "HTTP/1.1 200 OK\r\nContent-Length: 25\r\n\r\nHTTP/1.1 100 Continue\r\n\r\n";
  const CONTINUE = "HTTP/1.1 100 Continue\r\n\r\n";
  const HINTS = "HTTP/1.1 103 Early Hints\r\nLink: </a.css>; rel=preload; as=style\r\n\r\n";

  test.each([304, 204])("%i with a Content-Length is relayed", async (status) => {
    rawParts = [`HTTP/1.1 ${status} X\r\nContent-Length: 0${status === 304 ? 12 : ""}\r\nETag: "1"\r\n\r\n`];
    expect(await send(url, "/raw")).toMatchObject({ status, headers: { etag: '"1"' } });
  });

  test.each([[[CONTINUE + OK]], [[...CONTINUE, OK]], [[HINTS + CONTINUE, CONTINUE, OK]]])(
    "after 100 Continue is relayed, on a used connection too: %#",
    async (parts) => {
      rawParts = parts;
      for (const _ of [1, 2]) expect(await send(url, "/raw")).toMatchObject({ status: 200, text: CONTINUE });
    },
  );

  test("103 is relayed to a client of HTTP/1.1, at most 8 times", async () => {
    rawParts = [HINTS.repeat(20), OK];
    expect(
      (await rawGet()).match(/103 Early Hints\r\nlink: <\/a.css>; rel=preload; as=style\r\n/g),
    ).toHaveLength(8);
    expect(await rawGet("", "1.0")).toMatch(/^HTTP\/1.1 200/);
  });

  test("413 in the middle of an upload is relayed", async () => {
    const body = Buffer.alloc(20_000_000);
    for (let count = 0; count < 5; count++)
      expect(await post(url, "/impatient", "video/mp4", body)).toMatchObject({ status: 413, text: "full" });
  });

  test.each([
    [
      [`HTTP/1.1 200 OK\r\nBig: ${"x".repeat(20_000)}\r\n\r\n`],
      "has headers larger than the limit of 16384 bytes",
    ],
    [[CONTINUE, null], "ended before it had a final status"],
    [[null], "may have handled the request"],
  ])("that cannot be relayed is not called unreachable: %#", async (parts, cause) => {
    rawParts = parts;
    expect((await send(url, "/raw", { method: "POST" })).json.detail).toContain(cause);
  });
});

test("Via is added both ways", async () => {
  const { headers } = await send(url, "/plain", { headers: { via: "1.0 edge" } });
  expect([lastCall().headers.via, headers.via]).toEqual(["1.0 edge, 1.1 polywire", "1.1 polywire"]);
});

test("two Host headers are refused", async () => {
  expect(await rawGet("host: b\r\n")).toMatch(/^HTTP\/1.1 400.*more than one Host/s);
});

describe("a route's timeoutMs", () => {
  test("takes the place of the upstream's", async () => {
    service.answer = (_call, outgoing) => setTimeout(() => outgoing.end(), 400);
    const replies = await Promise.all([send(url, "/patient"), send(url, "/hasty")]);
    expect(replies.map(({ status }) => status)).toEqual([200, 504]);
  });

  test("cuts a quiet download, but not a quiet event stream", async () => {
    service.answer = ({ headers }, outgoing) => {
      outgoing.writeHead(200, { "content-type": headers["x-type"] }).flushHeaders();
      setTimeout(() => outgoing.end("data: 1\n\n"), 500);
    };
    const ask = (type) => send(url, "/hasty", { headers: { "x-type": type } });
    const [events, download] = await Promise.allSettled([ask("text/event-stream"), ask("text/plain")]);
    expect([events.value.text, download.status]).toEqual(["data: 1\n\n", "rejected"]);
  });
});

describe("a zstd body", () => {
  // From the reference command-line tool, with a checksum.
  const SMALL = fromHex("28b52ffd04588d0000507b2261223a226162227d0100c328c705d214dceb");
  const BOMB = fromHex(
    "28b52ffd04585400001000000100fbff39c00202001000020010000200100002001000020010000200100003120a00ccaeca39",
  );
  const ask = (body, path = "/checked") =>
    post(url, path, JSON_TYPE["content-type"], body, { "content-encoding": "zstd" });

  test("is read", async () => {
    for (const path of ["/checked", "/plain", "/convert?to=json"])
      expect((await ask(SMALL, path)).json).toEqual({ a: "ab".repeat(100) });
    await ask(SMALL, "/lines");
    expect(JSON.parse(lastCall().body)).toEqual({ a: "ab".repeat(100) });
  });

  test("is refused if it is too large, cut short, changed or followed by other bytes", async () => {
    expect((await ask(BOMB)).json.code).toBe("body_too_large");
    const changed = Buffer.from(SMALL.toString("latin1").replace("ab", "ac"), "latin1");
    for (const body of [SMALL.subarray(0, -1), changed, Buffer.concat([SMALL, Buffer.from("x")]), "{}"])
      expect((await ask(body)).json.detail).toContain("not valid zstd");
  });
});
