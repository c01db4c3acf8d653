import { once } from "node:events";
import { request } from "node:http";
import { get as getSecurely } from "node:https";
import { connect } from "node:net";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { describe, expect, test, vi } from "vitest";
import { selfSignedCertificate } from "../support/certificates.js";
import { folderWith } from "../support/helpers.js";
import { answerWith, postJson, send, sendRaw, startGateway, startService } from "../support/servers.js";

const proxyTo = (service) => ({
  convert: true,
  upstreams: { a: { url: service.url } },
  routes: [{ path: "/*", upstream: "a" }],
});
const dial = (url) => connect(Number(new URL(url).port), "127.0.0.1").on("error", () => {});
const closed = (socket) => new Promise((resolve) => socket.on("close", resolve));

describe("slow clients", async () => {
  const service = await startService();
  const { url } = await startGateway({
    ...proxyTo(service),
    timeouts: { headersMs: 300, bodyMs: 600, sendMs: 300 },
  });
  // On a busy machine, starting the thread for streams can take longer than these limits.
  await send(url, "/convert?from=ndjson&to=json", { body: "1\n".repeat(50_000) });
  const head = (path, type, length = 1000) =>
    `POST ${path} HTTP/1.1\r\nhost: a\r\ncontent-type: ${type}\r\ncontent-length: ${length}\r\n\r\n`;

  test.each([
    ["headers", "GET / HTTP/1.1\r\nhost: a\r\n"],
    ["a body", `${head("/convert", "application/json")}[`],
    ["a stream", `${head("/convert", "application/x-ndjson")}1\n`],
    ["an upload", `${head("/x", "image/png")}x`],
  ])("silence in %s gets 408", async (_name, start) => {
    expect(await sendRaw(url, start)).toMatch(/^HTTP\/1.1 408.*request_timeout/s);
  });

  test.each([
    ["/convert", "408"],
    ["/healthz", "405"],
  ])("a trickle to %s is cut off", async (path, status) => {
    const socket = dial(url);
    let received = "";
    socket.on("data", (chunk) => {
      received += chunk;
    });
    socket.write(head(path, "application/json"));
    const drip = setInterval(() => socket.write(" "), 50);
    await closed(socket);
    clearInterval(drip);
    expect(received).toContain(`HTTP/1.1 ${status}`);
  });

  test("a stream that keeps coming may outlast the limit", async () => {
    const upload = request(`${url}/convert`, {
      method: "POST",
      headers: { "content-type": "application/x-ndjson" },
    });
    const reply = once(upload, "response").then(([incoming]) => text(incoming));
    for (let count = 0; count < 12; count++)
      await new Promise((resolve) => upload.write("1\n", () => setTimeout(resolve, 100)));
    upload.end();
    expect(JSON.parse(await reply)).toHaveLength(12);
  });

  test.each([
    ["application/json", 15e6],
    ["image/png", 60e6],
  ])("a reader that stalls on %s is cut off", async (type, size) => {
    service.answer = answerWith(200, { "content-type": type }, Buffer.alloc(size, "1"));
    const socket = dial(url).pause();
    socket.write("GET /x HTTP/1.1\r\nhost: a\r\n\r\n");
    // The stall counts from the reply's first bytes, which a busy machine sends late.
    await once(socket, "readable");
    await new Promise((resolve) => setTimeout(resolve, 2500));
    await closed(socket.resume());
    expect(socket.bytesRead).toBeLessThan(size);
  });

  test("an idle connection outlasts load balancers, and the limits on requests", async () => {
    const socket = dial(url);
    for (let count = 0; count < 2; count++) {
      socket.write("GET /healthz HTTP/1.1\r\nhost: a\r\n\r\n");
      expect(String(await once(socket, "data"))).toMatch(/200 OK.*timeout=620/s);
      await new Promise((resolve) => setTimeout(resolve, 900));
    }
    socket.destroy();
  });
});

test("draining fails readiness first, asks clients to go, finishes requests, and ends streams at the deadline", async () => {
  const held = [];
  const service = await startService((_call, outgoing) => held.push(outgoing));
  const gateway = await startGateway({ ...proxyTo(service), shutdown: { delayMs: 1000, timeoutMs: 300 } });
  const silent = closed(dial(gateway.url).resume());
  const finishing = send(gateway.url, "/a");
  await vi.waitUntil(() => held.length === 1, 5000);
  const endless = send(gateway.url, "/b").catch((error) => error);
  await vi.waitUntil(() => held.length === 2, 5000);
  held[1].writeHead(200, { "content-type": "text/plain" }).write("a");

  const closing = gateway.close();
  expect(await send(gateway.url, "/readyz")).toMatchObject({ status: 503, headers: { connection: "close" } });
  expect((await postJson(gateway.url, "/convert", 1)).status).toBe(200);
  await vi.waitUntil(
    () =>
      send(gateway.url, "/healthz").then(
        () => false,
        () => true,
      ),
    5000,
  );
  held[0].end("done");
  expect([(await finishing).text, (await endless).message]).toEqual(["done", "aborted"]);
  await Promise.all([closing, silent]);
});

test("TLS on the listeners, with client certificates where asked for", async () => {
  const [server, client] = [await selfSignedCertificate(), await selfSignedCertificate()];
  const folder = folderWith({
    "cert.pem": server.cert,
    "key.pem": server.key,
    "client.pem": client.cert,
    "other.pem": client.key,
  });
  const tls = { cert: join(folder, "cert.pem"), key: join(folder, "key.pem") };
  const service = await startService();
  const { url, adminUrl } = await startGateway({
    ...proxyTo(service),
    listen: { tls },
    admin: { tls: { ...tls, clientCa: join(folder, "client.pem") } },
  });
  const statusOf = async (target, identity) =>
    (
      await once(getSecurely(target, { ca: server.cert, servername: "localhost", ...identity }), "response")
    )[0].resume().statusCode;
  expect(await statusOf(`${url}/x`)).toBe(200);
  expect(service.calls[0].headers["x-forwarded-proto"]).toBe("https");
  expect(await statusOf(`${adminUrl}/healthz`, client)).toBe(200);
  await expect(statusOf(`${adminUrl}/healthz`)).rejects.toThrow();
  await expect(startGateway({ listen: { tls: { ...tls, key: join(folder, "other.pem") } } })).rejects.toThrow(
    /listen.tls: /,
  );
});

describe("policies", async () => {
  const service = await startService();
  const from = (url, address) => send(url, "/x", { headers: { "x-forwarded-for": address } });

  test.each([
    [false, 429, "127.0.0.1"],
    [["192.0.2.0/24"], 429, "127.0.0.1"],
    [["127.0.0.0/8"], 200, "192.0.2.1, 127.0.0.1"],
  ])("with trustProxy %j, another X-Forwarded-For gets %i", async (trustProxy, status, forwarded) => {
    const { url } = await startGateway({
      ...proxyTo(service),
      trustProxy,
      rateLimit: { max: 1, windowMs: 60_000 },
    });
    expect((await from(url, "192.0.2.1")).status).toBe(200);
    expect(service.calls.at(-1).headers["x-forwarded-for"]).toBe(forwarded);
    expect(await from(url, "192.0.2.1")).toMatchObject({
      json: { status: 429, code: "rate_limited" },
      headers: { "retry-after": expect.stringMatching(/^\d+$/) },
    });
    expect([(await from(url, "192.0.2.2")).status, (await send(url, "/healthz")).status]).toEqual([
      status,
      200,
    ]);
  });

  test("CORS answers preflights, marks replies and refusals, and leaves other OPTIONS to the service", async () => {
    const origin = "https://app.example";
    const { url } = await startGateway({ ...proxyTo(service), cors: { origins: [origin] } });
    const allowed = { "access-control-allow-origin": origin };
    const preflight = await send(url, "/x", {
      method: "OPTIONS",
      headers: { origin, "access-control-request-method": "PATCH" },
    });
    expect(preflight).toMatchObject({
      status: 204,
      headers: { ...allowed, "access-control-allow-methods": expect.stringContaining("PATCH") },
    });
    expect((await postJson(url, "/convert", 1, { origin })).headers).toMatchObject({
      ...allowed,
      vary: "Accept, Origin",
    });
    expect(await postJson(url, "/convert", "{", { origin })).toMatchObject({ status: 400, headers: allowed });
    expect(
      (await postJson(url, "/convert", 1, { origin: "https://other.example" })).headers,
    ).not.toHaveProperty("access-control-allow-origin");
    await send(url, "/own", { method: "OPTIONS" });
    expect(service.calls.at(-1)).toMatchObject({ method: "OPTIONS", url: "/own" });
  });

  test("convert: false leaves /convert to the admin listener", async () => {
    const { url, adminUrl } = await startGateway({ convert: false });
    expect([
      (await postJson(url, "/convert", 1)).status,
      (await postJson(adminUrl, "/convert", 1)).status,
    ]).toEqual([404, 200]);
  });

  test("a request cannot choose the host", async () => {
    const other = await startService();
    const { url } = await startGateway(proxyTo(service));
    const { host } = new URL(other.url);
    for (const path of [`${other.url}/x`, `//${host}/x`, `/\\${host}/x`, `/@${host}/x`])
      await send(url, path, { headers: { host } });
    expect(other.calls).toEqual([]);
    expect(service.calls.slice(-2)).toMatchObject([
      { url: "/x", headers: { host: new URL(service.url).host } },
      { url: `/@${host}/x` },
    ]);
  });
});
