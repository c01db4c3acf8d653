import { expect, test } from "vitest";
import { postJson, send, sendRaw, startService } from "../support/servers.js";
import { loggedGateway, proxyTo, TRACE_ID, traceparent } from "./support.js";

const service = await startService();

test("a request gets one line, with no body, query or credentials", async () => {
  const { url, requests, lines } = await loggedGateway(proxyTo(service));
  const headers = { authorization: "Bearer secret", traceparent: traceparent(), accept: "application/cbor" };
  const reply = await postJson(url, "/items/7?key=secret", '"secret"', headers);
  await postJson(url, "/convert", "{secret");
  await sendRaw(
    url,
    "GET http://me:secret@a.example/x?secret HTTP/1.1\r\nhost: a\r\nconnection: close\r\n\r\n",
  );
  expect(requests()).toMatchObject([
    {
      method: "POST",
      route: "/items/:id",
      path: "/items/7",
      status: 200,
      durationMs: expect.any(Number),
      bytesIn: 8,
      bytesOut: 7,
      formatIn: "json",
      formatOut: "cbor",
      upstream: "shop",
      requestId: reply.headers["x-request-id"],
      traceId: TRACE_ID,
    },
    { route: "/convert", status: 400, code: "malformed_body" },
    { route: "none", path: "/x", status: 404 },
  ]);
  expect(JSON.stringify(lines)).not.toContain("secret");
  expect(service.calls.at(-1).headers.traceparent).toBe(traceparent());
});

test.each([
  ["info", true, ["/formats"]],
  ["debug", true, ["/healthz", "/readyz", "/metrics", "/formats"]],
  ["debug", false, []],
])("at level %s with access %s, the lines are for %j", async (level, access, paths) => {
  const { adminUrl, requests } = await loggedGateway({ log: { access } }, level);
  for (const path of ["/healthz", "/readyz", "/metrics", "/formats"]) await send(adminUrl, path);
  expect(requests().map(({ path }) => path)).toEqual(paths);
});

test("a broken chunk is logged once, as the 400 that the client saw", async () => {
  const { url, requests } = await loggedGateway();
  const head =
    "POST /convert HTTP/1.1\r\nhost: a\r\ncontent-type: application/json\r\ntransfer-encoding: chunked";
  const reply = await sendRaw(url, `${head}\r\n\r\nzz\r\n`);
  await expect.poll(requests).toMatchObject([{ status: 400, code: "bad_request" }]);
  expect(reply).toContain(requests()[0].requestId);
});
