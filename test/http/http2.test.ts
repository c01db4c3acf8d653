import { execFile, spawnSync } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:http";
import { constants } from "node:http2";
import { connect } from "node:net";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { gunzipSync, gzipSync } from "node:zlib";
import { decode, encode } from "@msgpack/msgpack";
import { beforeEach, describe, expect, test, vi } from "vitest";
import { divertHttp2 } from "../../src/http/http2/detect.js";
import { selfSignedCertificate } from "../support/certificates.js";
import { folderWith } from "../support/helpers.js";
import { http2Session, send2 } from "../support/http2.js";
import { answerWith, echo, listenOn, send, sendRaw, startGateway, startService } from "../support/servers.js";
import { loggedGateway, scrape } from "../telemetry/support.js";

const service = await startService();
const proxy = (config = {}, url = service.url) => ({
  upstreams: { app: { url, format: "msgpack" } },
  routes: [{ path: "/*", upstream: "app" }],
  ...config,
});
const gateway = await loggedGateway(
  proxy({ limits: { bodyBytes: 2_000_000 }, cors: { origins: ["https://a.example"] } }),
);
const session = http2Session(gateway.url);
const JSON_TYPE = { "content-type": "application/json" };
const hasCurlHttp2 = /HTTP2/.test(spawnSync("curl", ["--version"]).stdout?.toString());
const curl = async (...args) =>
  (await promisify(execFile)("curl", ["-sS", "--noproxy", "*", ...args])).stdout;
const quiet = (stream) => stream.on("error", () => {});

beforeEach(() => {
  service.calls.length = 0;
  gateway.lines.length = 0;
  service.answer = echo;
});

describe("a request over HTTP/2", () => {
  test.each([
    ["of unknown length", {}],
    ["with a length", { "content-length": "24" }],
  ])("is translated, with a body %s", async (_name, headers) => {
    const reply = await send2(session, "/a?b=1", {
      headers: { ...JSON_TYPE, ...headers },
      body: '{"id":9007199254740993} ',
    });
    expect([reply.status, reply.text]).toEqual([200, '{"id":{"$int":"9007199254740993"}}']);
    expect(decode(service.calls[0].body, { useBigInt64: true })).toEqual({ id: 9007199254740993n });
    expect(service.calls[0]).toMatchObject({
      url: "/a?b=1",
      headers: {
        via: "2 polywire",
        "x-forwarded-host": new URL(gateway.url).host,
        "x-forwarded-for": "127.0.0.1",
      },
    });
    await vi.waitFor(() =>
      expect(gateway.requests()).toMatchObject([
        { status: 200, bytesIn: 24, bytesOut: 34, formatIn: "json" },
      ]),
    );
    expect(gateway.requests()[0].code).toBeUndefined();
  });

  test.each([
    ["GET", "/healthz"],
    ["HEAD", "/healthz"],
    ["DELETE", "/healthz"],
    ["GET", "/%zz"],
    ["GET", "/a/../b"],
    ["POST", "/convert?to=cbor", '{"a":[1,2]}'],
    ["POST", "/convert?to=cbor", '{"a":'],
    ["POST", "/convert?to=csv", `[${'{"a":1},'.repeat(100_000)}{"a":2}]`],
    ["POST", "/big", `"${"a".repeat(2_000_001)}"`],
    ["PUT", "/empty", ""],
    ["OPTIONS", "/a", undefined, { origin: "https://a.example", "access-control-request-method": "PUT" }],
  ])("%s %s gets the answer that HTTP/1.1 gets", async (method, path, body, more = {}) => {
    const request = {
      method,
      body,
      headers: {
        ...JSON_TYPE,
        "x-request-id": "same",
        ...(body && { "content-length": body.length }),
        ...more,
      },
    };
    const comparable = ({ status, bytes, headers }) => {
      const { date, connection, "keep-alive": _, "transfer-encoding": __, ":status": ___, ...rest } = headers;
      if (status === 204) delete rest["content-length"];
      return { status, bytes: bytes.toString("base64"), headers: Object.fromEntries(Object.entries(rest)) };
    };
    expect(comparable(await send2(session, path, request))).toEqual(
      comparable(await send(gateway.url, path, request)),
    );
  });

  test("may be compressed both ways, and have its cookies in several fields", async () => {
    const body = JSON.stringify("a".repeat(5000));
    const headers = {
      ...JSON_TYPE,
      "content-encoding": "gzip",
      "accept-encoding": "gzip",
      cookie: ["a=1", "b=2"],
    };
    expect(gunzipSync((await send2(session, "/", { headers, body: gzipSync(body) })).bytes).toString()).toBe(
      body,
    );
    expect(service.calls[0].headers.cookie).toBe("a=1; b=2");
  });

  test("gets early hints, 100 Continue, and headers that a service repeats", async () => {
    service.answer = (_call, outgoing) => {
      outgoing.writeEarlyHints({ link: "</a.css>; rel=preload" });
      outgoing
        .writeHead(200, [
          "content-language",
          "en",
          "content-language",
          "de",
          "set-cookie",
          "a=1",
          "set-cookie",
          "b=2",
        ])
        .end();
    };
    const reply = await send2(session, "/", { headers: { expect: "100-continue" }, body: "x" });
    expect(reply.interim).toMatchObject([
      { ":status": 100 },
      { ":status": 103, link: "</a.css>; rel=preload" },
    ]);
    expect(reply.headers).toMatchObject({ "content-language": "en, de", "set-cookie": ["a=1", "b=2"] });
  });

  test.each([
    [{ ":method": "BREW" }, 400, "is not a method"],
    [{ ":authority": "a.example", host: "b.example" }, 400, "Host differs"],
    [{ big: "a".repeat(17_000) }, 431, "larger than the limit"],
  ])("is refused for a head that HTTP/1.1 would not take: %#", async (headers, status, detail) => {
    expect(await send2(session, "/", { headers })).toMatchObject({
      status,
      text: expect.stringContaining(detail),
    });
    expect(service.calls).toEqual([]);
  });

  test.each([
    ["a list", "application/json", "[1]"],
    ["a number", "application/json", "12"],
    ["a file", "image/png", "abc"],
  ])("that is reset half way through %s never reaches the service as a whole", async (_name, type, start) => {
    for (const error of [undefined, new Error("broken")]) {
      const stream = quiet(session.request({ ":method": "POST", ":path": "/", "content-type": type }));
      stream.write(start);
      await sleep(30);
      stream.destroy(error);
    }
    await vi.waitFor(() =>
      expect(gateway.requests().flatMap(({ path, status }) => (path === "/" ? status : []))).toEqual([
        499, 499,
      ]),
    );
    expect(service.calls.filter(({ body }) => body !== undefined)).toEqual([]);
  });

  test("is reset where a reply breaks off, and its connection goes on", async () => {
    service.answer = (_call, outgoing) =>
      outgoing
        .writeHead(200, { "content-type": "image/png" })
        .write("abc", () => setTimeout(() => outgoing.destroy(), 30));
    await expect(send2(session, "/")).rejects.toThrow(/INTERNAL_ERROR/);
    expect((await send2(session, "/healthz")).status).toBe(200);
  });

  test("cancels the service's call when it is cancelled", async () => {
    const left = new Promise((resolve) => {
      service.answer = (_call, outgoing) => outgoing.on("close", resolve);
    });
    const stream = quiet(session.request({ ":path": "/" }));
    await vi.waitUntil(() => service.calls[0]);
    stream.close(constants.NGHTTP2_CANCEL);
    await left;
    await vi.waitFor(async () =>
      expect(
        (await scrape(gateway.adminUrl)).sum("polywire_requests_in_flight", { listener: "public" }),
      ).toBe(0),
    );
  });

  test("beside an unread reply of 12 MB is still served", async () => {
    service.answer = answerWith(
      200,
      { "content-type": "application/msgpack" },
      encode("a".repeat(12_000_000)),
    );
    const own = http2Session((await startGateway(proxy())).url);
    const unread = own.request({ ":path": "/" });
    await once(unread, "response");
    expect((await send2(own, "/healthz")).status).toBe(200);
    expect((await buffer(unread)).length).toBe(12_000_002);
  });
});

describe("the limits of an HTTP/2 connection", () => {
  test("a slow body gets 408, a slow reader is reset, and an idle connection gets GOAWAY", async () => {
    service.answer = answerWith(200, { "content-type": "image/png" }, Buffer.alloc(4_000_000));
    const own = http2Session(
      (await startGateway(proxy({ timeouts: { bodyMs: 100, sendMs: 100, keepAliveMs: 300 } }))).url,
    );
    const goaway = once(own, "goaway");
    const slow = quiet(own.request({ ":method": "POST", ":path": "/convert?to=cbor", ...JSON_TYPE }));
    slow.write("[");
    expect((await once(slow.resume(), "response"))[0][":status"]).toBe(408);
    const [error] = await once(own.request({ ":path": "/" }), "error");
    expect(error.message).toContain("INTERNAL_ERROR");
    expect((await goaway)[0]).toBe(constants.NGHTTP2_NO_ERROR);
  });

  test("no more than listen.maxStreams requests run at once", async () => {
    const held = [];
    service.answer = (_call, outgoing) => held.push(outgoing);
    const own = http2Session((await startGateway(proxy({ listen: { maxStreams: 3 } }))).url);
    await once(own, "remoteSettings");
    const replies = Array.from({ length: 5 }, () => send2(own, "/"));
    await vi.waitUntil(() => held.length === 3);
    await sleep(50);
    expect(held).toHaveLength(3);
    service.answer = echo;
    for (const outgoing of held) outgoing.end();
    expect((await Promise.all(replies)).map(({ status }) => status)).toEqual([200, 200, 200, 200, 200]);
  });

  test("one that resets stream after stream is closed, and others go on", async () => {
    const frame = (type, flags, id, payload) =>
      Buffer.from([0, 0, payload.length, type, flags, 0, 0, id >> 8, id & 255, ...payload]);
    const get = [0x82, 0x86, 0x04, 8, ...Buffer.from("/healthz"), 0x01, 1, 0x61];
    const pairs = Array.from({ length: 600 }, (_, at) => [
      frame(1, 5, 2 * at + 1, get),
      frame(3, 0, 2 * at + 1, [0, 0, 0, 8]),
    ]);
    const socket = connect(Number(new URL(gateway.url).port), "127.0.0.1");
    socket.write(
      Buffer.concat([Buffer.from("PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"), frame(4, 0, 0, []), ...pairs.flat()]),
    );
    const received = await buffer(socket);
    expect(received.subarray(-17).toString("hex")).toMatch(/^000008070000000000.{8}0000000b$/);
    expect((await send2(session, "/healthz")).status).toBe(200);
  });

  test("shutting down sends GOAWAY, and lets a request finish", async () => {
    const held = [];
    service.answer = (_call, outgoing) => held.push(outgoing);
    const own = await startGateway(proxy({ shutdown: { timeoutMs: 20_000 } }));
    const [busy, idle] = [http2Session(own.url), http2Session(own.url)];
    const reply = send2(busy, "/");
    await vi.waitUntil(() => held[0]);
    const closed = own.close();
    await Promise.all([once(busy, "goaway"), once(idle, "goaway")]);
    held[0].end("done");
    expect((await reply).text).toBe("done");
    await closed;
  });
});

describe("choosing the version", () => {
  const { cert, key } = selfSignedCertificate();
  const folder = folderWith({ cert, key });
  const tls = { cert: join(folder, "cert"), key: join(folder, "key") };

  test("a preface or a method may arrive a byte at a time", async () => {
    const start = async (first, rest) => {
      const socket = connect({ port: Number(new URL(gateway.url).port), host: "127.0.0.1", noDelay: true });
      for (const part of [...first, rest]) await sleep(10, socket.write(part));
      const [chunk] = await once(socket, "data");
      socket.destroy();
      return chunk;
    };
    expect((await start("PR", "I * HTTP/2.0\r\n\r\nSM\r\n\r\n"))[3]).toBe(4);
    expect((await start("PR", "OPFIND / HTTP/1.1\r\nhost: a\r\n\r\n")).toString()).toMatch(/^HTTP\/1.1 200/);
  });

  test("an HTTP/1.1 body that comes with the first bytes stays in the socket until it is read", async () => {
    const server = createServer();
    divertHttp2(server, false, () => {});
    const socket = connect(Number(new URL(await listenOn(server)).port), "127.0.0.1");
    socket.write(`POST / HTTP/1.1\r\nhost: a\r\ncontent-length: 4000000\r\n\r\n${"x".repeat(4_000_000)}`);
    const [incoming] = await once(server, "request");
    await sleep(200);
    expect(incoming.readableLength).toBeLessThan(200_000);
    expect(await buffer(incoming)).toHaveLength(4_000_000);
    socket.destroy();
  });

  test("TLS offers both, unless listen.http2 is off", async () => {
    const secure = await startGateway(proxy({ listen: { tls } }));
    expect((await send2(http2Session(secure.url, { ca: cert }), "/")).status).toBe(200);
    expect(service.calls[0].headers["x-forwarded-proto"]).toBe("https");
    for (const listen of [{ tls, http2: false }, { http2: false }])
      await expect(
        send2(http2Session((await startGateway(proxy({ listen }))).url, { ca: cert }), "/"),
      ).rejects.toThrow();
  });

  test("a request with Upgrade: h2c is served over HTTP/1.1, body and all", async () => {
    const upgrade = "connection: Upgrade, HTTP2-Settings\r\nupgrade: h2c\r\nhttp2-settings: AA\r\n";
    const post = `POST /convert?to=json HTTP/1.1\r\nhost: a\r\ncontent-type: application/json\r\ncontent-length: 3\r\n`;
    expect(await sendRaw(gateway.url, `${post}connection: close\r\n${upgrade}\r\n[1]`)).toMatch(
      /^HTTP\/1.1 200 .*\[1\]$/s,
    );
  });

  test.runIf(hasCurlHttp2)(
    "curl gets HTTP/2 by prior knowledge and by ALPN, and HTTP/1.1 when it asks",
    async () => {
      const secure = await startGateway(proxy({ listen: { tls } }));
      const post = ["--cacert", tls.cert, "--json", '{"a":1}', "-w", " %{http_version}"];
      expect(await curl("--http2-prior-knowledge", ...post, gateway.url)).toBe('{"a":1} 2');
      expect(await curl("--http2", ...post, gateway.url)).toBe('{"a":1} 1.1');
      expect(await curl(...post, secure.url)).toBe('{"a":1} 2');
      expect(await curl("--http1.1", ...post, secure.url)).toBe('{"a":1} 1.1');
    },
  );

  test("a stream flows both ways at once", async () => {
    const url = await listenOn(
      createServer((incoming, outgoing) =>
        incoming.pipe(outgoing.writeHead(200, { "content-type": "text/plain" })),
      ),
    );
    const stream = http2Session((await startGateway(proxy({}, url))).url).request({
      ":method": "POST",
      ":path": "/",
    });
    for (const word of ["one", "two"]) {
      stream.write(word);
      expect(String((await once(stream, "data"))[0])).toBe(word);
    }
    await once(stream.end(), "close");
    expect(stream.rstCode).toBe(0);
  });
});
