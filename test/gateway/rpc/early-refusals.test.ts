/** A refusal means that nothing happened: in every protocol, the service sees no call. */
import { Code } from "@connectrpc/connect";
import { describe, expect, test, vi } from "vitest";
import { gatewayFor, startLab } from "../../support/grpc.js";
import { post, postJson, send, sendRaw, startGateway, startService } from "../../support/servers.js";
import { ALL_PROTOCOLS, clientsFor, collect, failureOf, item, TRANSPORTS } from "./clients.js";

const route = { protocols: ALL_PROTOCOLS };
const { service, url: openUrl } = await startLab({ route });
const http = await startService();
const ECHO = "/lab.v1.Plain/Echo";
const handshake = (path) =>
  `GET ${path} HTTP/1.1\r\nHost: a\r\nConnection: Upgrade, close\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: ${"A".repeat(22)}==\r\n\r\n`;

/** A call that ran beside its refusal would have arrived before this one. */
async function expectNoCall() {
  await postJson(openUrl, ECHO, { text: "last" });
  expect(service.calls.map(({ request }) => request)).toEqual([{ text: "last" }]);
}

describe.each([
  ["overloaded", { overload: { rssBytes: 1 } }, 503, Code.Unavailable],
  ["rate limited", { rateLimit: { max: 1, windowMs: 600_000 } }, 429, Code.ResourceExhausted],
])("a gateway that is %s", async (_name, config, status, code) => {
  const { url } = await gatewayFor(service, { route, ...config });
  const proxy = await startGateway({
    upstreams: { app: { url: http.url } },
    routes: [{ path: "/*", upstream: "app" }],
    ...config,
  });
  for (const base of [url, proxy.url])
    await vi.waitUntil(async () => (await send(base, "/none")).status === status, { timeout: 10_000 });

  test.each(TRANSPORTS)("refuses $name", async ({ make }) => {
    const { plain, streams } = clientsFor(make, url);
    expect((await failureOf(plain.echo(item({ text: "a" })))).code).toBe(code);
    expect((await failureOf(collect(streams.watch(item({ text: "a" }))))).code).toBe(code);
    await expectNoCall();
  });

  test("refuses REST and WebSocket, before gRPC and HTTP services", async () => {
    http.calls.length = 0;
    for (const base of [url, proxy.url]) {
      expect((await postJson(base, ECHO, { text: "a" })).status).toBe(status);
      expect(await sendRaw(base, handshake("/lab.v1.Streams/Watch"))).toMatch(`HTTP/1.1 ${status}`);
    }
    await expectNoCall();
    expect(http.calls).toEqual([]);
  });
});

describe("a request that a page can send with no preflight", async () => {
  const FORM = "application/x-www-form-urlencoded";
  const OTHER = { origin: "http://other.test" };
  const compat = await gatewayFor(service, { route: { compat: "grpc-gateway" } });
  const multipart = '--b\r\nContent-Disposition: form-data; name="id"\r\n\r\n7\r\n--b--\r\n';
  const requests = [
    [openUrl, FORM, "id=7"],
    [openUrl, "multipart/form-data; boundary=b", multipart],
    [openUrl, undefined, ""],
    [compat.url, "Text/Plain;charset=UTF-8", '{"id":7}'],
    [compat.url, undefined, '{"id":7}'],
  ];
  const statusOf = async ([base, type, body], headers) =>
    (await send(base, ECHO, { body, headers: { ...headers, ...(type && { "content-type": type }) } })).status;

  test.each([
    OTHER,
    { origin: "null" },
    { ...OTHER, "sec-fetch-site": "same-site" },
    { "sec-fetch-site": "cross-site" },
  ])("is refused with %j", async (headers) => {
    for (const request of requests) expect(await statusOf(request, headers)).toBe(403);
    await expectNoCall();
  });

  test("passes from curl and from the gateway's own origin", async () => {
    for (const request of requests) {
      for (const headers of [{}, { origin: request[0] }, { ...OTHER, "sec-fetch-site": "same-origin" }])
        expect(await statusOf(request, headers)).toBe(200);
    }
  });

  test.each([
    [OTHER.origin, { cookie: "a=1" }, 200],
    ["http://third.test", {}, 403],
    ["*", {}, 200],
    ["*", { cookie: "a=1" }, 403],
  ])("under cors.origins %s, with %j, gets %i", async (origin, headers, status) => {
    const { url } = await gatewayFor(service, { cors: { origins: [origin] } });
    expect(
      await statusOf([url, FORM, "id=7"], { ...OTHER, "sec-fetch-site": "cross-site", ...headers }),
    ).toBe(status);
  });

  test("before an HTTP service is refused only where it would be translated", async () => {
    const { url } = await startGateway({
      upstreams: { app: { url: http.url } },
      routes: [
        { path: "/translated", upstream: "app", formats: ["json", "form"] },
        { path: "/passed", upstream: "app" },
      ],
    });
    http.calls.length = 0;
    expect((await post(url, "/translated", FORM, "id=7", OTHER)).json).toMatchObject({
      status: 403,
      detail: expect.stringContaining("cors.origins"),
    });
    await post(url, "/passed", FORM, "id=7", OTHER);
    expect(http.calls.map(({ url: path, body }) => `${path} ${body}`)).toEqual(["/passed id=7"]);
  });
});
