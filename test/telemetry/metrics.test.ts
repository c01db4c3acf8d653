import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { exposition } from "../../src/telemetry/families.js";
import { RequestRecord } from "../../src/telemetry/record.js";
import { MAX_ROUTES, RequestMetrics } from "../../src/telemetry/request-metrics.js";
import { eventually, failWith, gatewayFor, startGrpc } from "../support/grpc.js";
import { answerWith, post, postJson, send, sendRaw, startGateway, startService } from "../support/servers.js";
import { shopSchemas } from "../support/shop.js";
import { proxyTo, scrape } from "./support.js";

const REQUESTS = "polywire_requests_total";
const ERRORS = "polywire_errors_total";
const BYTES = "polywire_body_bytes_total";
const service = await startService();

test("requests, latency and bytes are counted by route and format, for each gateway apart", async () => {
  const [{ url, adminUrl }, other] = [await startGateway(proxyTo(service)), await startGateway()];
  await postJson(url, "/items/1", '{"a":1}');
  await postJson(url, "/items/2", '{"a":22}', { "transfer-encoding": "chunked", accept: "application/cbor" });
  await post(url, "/convert?from=ndjson&to=csv", "text/plain", '{"a":1}\n');
  const { sum, headers, text, families } = await scrape(adminUrl);
  expect(headers["content-type"]).toContain("text/plain; version=0.0.4");
  expect(sum(REQUESTS, { listener: "public", route: "/items/:id", method: "POST", status: 200 })).toBe(2);
  const bytes = (direction, format) => sum(BYTES, { direction, format });
  expect([bytes("in", "json"), bytes("in", "ndjson"), bytes("out", "json"), bytes("out", "cbor")]).toEqual([
    15, 8, 7, 4,
  ]);
  expect(bytes("out", "csv")).toBeGreaterThan(3);
  expect(families.find(({ name }) => name.includes("duration")).type).toBe("HISTOGRAM");
  const buckets = [...text.matchAll(/_bucket{.*route="\/items\/:id".*} (\d+)/g)].map((match) =>
    Number(match[1]),
  );
  expect(buckets).toEqual(buckets.toSorted());
  expect(text).toContain('_bucket{listener="public",route="/items/:id",le="+Inf"} 2');
  expect(sum("process_resident_memory_bytes")).toBeGreaterThan(2e7);
  expect(sum("process_cpu_seconds_total")).toBeGreaterThan(0);
  expect((await scrape(other.adminUrl)).sum(REQUESTS)).toBe(0);
});

test("nothing that a client sends becomes a label", async () => {
  const { url, adminUrl } = await startGateway(proxyTo(service));
  for (const word of ["zebra1", "zebra2"]) {
    await send(url, `/${word}`, { method: word });
    await post(url, `/items/${word}?${word}`, `application/${word}`, "x");
    await send(url, `/%${word}`);
  }
  const { text, sum } = await scrape(adminUrl);
  expect(text).not.toMatch(/zebra/i);
  expect([
    sum(REQUESTS),
    sum(REQUESTS, { route: "none", method: "none" }),
    sum(BYTES, { format: "other" }),
  ]).toEqual([6, 2, 4]);
});

test("routes past the limit share a label, and patterns are escaped", async () => {
  const metrics = new RequestMetrics("public");
  for (let index = 0; index < MAX_ROUTES + 5; index++)
    metrics.add(Object.assign(new RequestRecord(), { route: `/"\\${index}`, method: "GET", status: 200 }));
  const text = await exposition([metrics.families()]);
  expect(text).toContain('route="other",method="GET",status="200"} 5');
  expect(text).toContain('route="/\\"\\\\0"');
});

test("validation failures and the faults of services are counted", async () => {
  const failing = await startService(answerWith(500, {}, ""));
  const hangingUp = await startService((_call, outgoing) => outgoing.destroy());
  const { url, adminUrl } = await startGateway({
    schemas: [shopSchemas()],
    upstreams: { a: { url: failing.url }, b: { url: hangingUp.url } },
    routes: [
      { path: "/a", upstream: "a", request: "shop.Item" },
      { path: "/b", upstream: "b" },
    ],
  });
  await postJson(url, "/a", { count: "many" });
  await postJson(url, "/a", { count: 1 });
  const { code } = (await postJson(url, "/b", {})).json;
  const { sum, samples } = await scrape(adminUrl);
  expect(sum("polywire_validation_failures_total", { route: "/a" })).toBe(1);
  expect(samples("polywire_upstream_errors_total")).toEqual([
    { labels: { upstream: "a", code: "http_5xx" }, value: "1" },
    { labels: { upstream: "b", code }, value: "1" },
  ]);
});

test.each([undefined, "grpc-gateway"])("gRPC errors count, in a stream too (compat: %s)", async (compat) => {
  const grpc = await startGrpc();
  const { url, adminUrl } = await gatewayFor(grpc, { route: { compat } });
  grpc.handler = failWith({ code: 5, details: "gone" });
  expect((await send(url, "/find")).status).toBe(404);
  grpc.handler = (call) => call.write({}, () => call.emit("error", { code: 13, details: "broke" }));
  expect((await send(url, "/watch", { headers: { accept: "application/x-ndjson" } })).text).toContain(
    "broke",
  );
  const { sum } = await scrape(adminUrl);
  expect(sum("polywire_upstream_errors_total", { upstream: "lab", code: "upstream_error" })).toBe(2);
  expect(sum(REQUESTS, { route: "/watch", status: 200 })).toBe(1);
});

test("rate-limited requests, preflights and what is not HTTP count", async () => {
  const { url, adminUrl } = await startGateway({
    convert: true,
    rateLimit: { max: 1, windowMs: 60_000 },
    cors: { origins: ["https://a.example"] },
  });
  const preflight = { origin: "https://a.example", "access-control-request-method": "POST" };
  await send(url, "/convert", { method: "OPTIONS", headers: preflight });
  for (let count = 0; count < 3; count++) await postJson(url, "/convert", "1");
  await sendRaw(url, "nonsense\r\n\r\n");
  const { sum } = await scrape(adminUrl);
  expect(sum("polywire_shed_total", { reason: "rate_limited" })).toBe(2);
  expect([204, 200, 429, 400].map((status) => sum(REQUESTS, { status }))).toEqual([1, 1, 2, 1]);
  expect(sum(REQUESTS, { route: "/convert", status: 429 })).toBe(2);
});

test("shed requests count", async () => {
  const { url, adminUrl } = await startGateway({ overload: { rssBytes: 1 } });
  await eventually(async () => expect((await postJson(url, "/convert", "1")).status).toBe(503));
  expect((await scrape(adminUrl)).sum("polywire_shed_total", { reason: "overloaded" })).toBe(1);
});

test.each([
  ["waiting", "GET /items/1 HTTP/1.1\r\nhost: a\r\n\r\n", 1],
  [
    "uploading",
    "POST /convert HTTP/1.1\r\nhost: a\r\ncontent-type: application/json\r\ncontent-length: 9\r\n\r\n[",
    1,
  ],
  ["pipelining", "GET /items/1 HTTP/1.1\r\nhost: a\r\n\r\n".repeat(3), 3],
])("a client that leaves while %s counts once for each request", async (_name, text, count) => {
  const { url, adminUrl } = await startGateway(proxyTo(await startService(() => {})));
  const inFlight = async () =>
    (await scrape(adminUrl)).sum("polywire_requests_in_flight", { listener: "public" });
  const socket = connect(Number(new URL(url).port), "127.0.0.1");
  socket.write(text);
  await eventually(async () => expect(await inFlight()).toBe(count));
  socket.destroy();
  await eventually(async () => expect(await inFlight()).toBe(0));
  const { sum } = await scrape(adminUrl);
  expect([sum(REQUESTS, { status: 499 }), sum(ERRORS, { code: "client_left" }), sum(ERRORS)]).toEqual([
    count,
    count,
    count,
  ]);
});

test("a client that leaves part of a reply unread counts", async () => {
  const { url, adminUrl } = await startGateway();
  const body = JSON.stringify("x".repeat(15_000_000));
  const head = `POST /convert HTTP/1.1\r\nhost: a\r\ncontent-type: application/json\r\ncontent-length: ${body.length}`;
  const socket = connect(Number(new URL(url).port), "127.0.0.1");
  socket.once("data", () => socket.resetAndDestroy()).write(`${head}\r\n\r\n${body}`);
  await eventually(async () => expect((await scrape(adminUrl)).sum(ERRORS, { code: "client_left" })).toBe(1));
});

test("a blocked event loop shows", async () => {
  const { adminUrl } = await startGateway();
  await scrape(adminUrl);
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 300);
  await sleep(60);
  expect((await scrape(adminUrl)).sum("polywire_event_loop_delay_max_seconds")).toBeGreaterThan(0.1);
});
