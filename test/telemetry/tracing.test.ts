import { afterEach, expect, test, vi } from "vitest";
import { failWith, gatewayFor, startGrpc } from "../support/grpc.js";
import { answerWith, post, postJson, send, startService } from "../support/servers.js";
import { loggedGateway, PARENT_ID, proxyTo, TRACE_ID, traceparent } from "./support.js";

afterEach(() => vi.unstubAllEnvs());

/** A loopback collector, named in the environment together with `variables`. */
async function startCollector(variables = {}, status = 200) {
  const collector = await startService(answerWith(status, {}, ""));
  const env = {
    OTEL_EXPORTER_OTLP_ENDPOINT: collector.url,
    OTEL_EXPORTER_OTLP_PROTOCOL: "http/json",
    ...variables,
  };
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  const batches = () => collector.calls.flatMap(({ body }) => JSON.parse(body).resourceSpans);
  const spans = () => batches().flatMap(({ scopeSpans }) => scopeSpans[0].spans);
  return Object.assign(collector, { batches, spans });
}

const attributesOf = ({ attributes }) =>
  Object.fromEntries(attributes.map(({ key, value }) => [key, Object.values(value)[0]]));

test("a server span joins the client's trace, parents the service's call, and is flushed at shutdown", async () => {
  const collector = await startCollector({
    OTEL_SERVICE_NAME: "edge",
    OTEL_EXPORTER_OTLP_HEADERS: "x-key=abc",
  });
  const service = await startService();
  const gateway = await loggedGateway(proxyTo(service));
  await postJson(gateway.url, "/items/7?key=secret", "1", { traceparent: traceparent(), tracestate: "a=1" });
  service.answer = answerWith(500, {}, "");
  await send(gateway.url, "/items/8", { headers: { traceparent: "junk", tracestate: "a=1" } });
  await send(gateway.url, "/healthz");
  await gateway.close();

  expect(collector.calls).toMatchObject([{ url: "/v1/traces", headers: { "x-key": "abc" } }]);
  expect(String(collector.calls[0].body)).not.toContain("secret");
  expect(attributesOf(collector.batches()[0].resource)["service.name"]).toBe("edge");
  expect(collector.spans()).toMatchObject([
    { name: "POST /items/:id", kind: 2, traceId: TRACE_ID, parentSpanId: PARENT_ID, status: { code: 0 } },
    { name: "GET /items/:id", status: { code: 2 } },
  ]);
  const [joined, root] = collector.spans();
  expect(attributesOf(joined)).toMatchObject({ "url.path": "/items/7", "http.response.status_code": 200 });
  expect(service.calls.map(({ headers }) => [headers.traceparent, headers.tracestate])).toEqual([
    [`00-${TRACE_ID}-${joined.spanId}-01`, "a=1"],
    [expect.stringContaining(`00-${root.traceId}-${root.spanId}-`), undefined],
  ]);
  expect(gateway.requests().map(({ traceId }) => traceId)).toEqual([TRACE_ID, root.traceId]);
});

test("a span has the gRPC status, and only the server's faults mark it as an error", async () => {
  const collector = await startCollector();
  const grpc = await startGrpc();
  const gateway = await gatewayFor(grpc, { route: { protocols: ["grpc-web"] } });
  for (const code of [0, 5, 13]) {
    grpc.handler = code === 0 ? undefined : failWith({ code });
    await post(gateway.url, "/lab.v1.Plain/Echo", "application/grpc-web", Buffer.alloc(5));
  }
  await gateway.close();
  expect(
    collector.spans().map((span) => [attributesOf(span)["rpc.grpc.status_code"], span.status.code]),
  ).toEqual([
    [0, 0],
    [5, 0],
    [13, 2],
  ]);
});

test("spans go as protobuf by default, to the traces endpoint, and parent gRPC calls", async () => {
  const collector = await startCollector({ OTEL_EXPORTER_OTLP_PROTOCOL: undefined });
  vi.stubEnv("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT", `${collector.url}/spans`);
  const grpc = await startGrpc();
  const gateway = await gatewayFor(grpc);
  await send(gateway.url, "/find");
  await gateway.close();
  const [, traceId, spanId] = String(grpc.last.metadata.traceparent).split("-");
  expect(collector.calls).toMatchObject([
    { url: "/spans", headers: { "content-type": "application/x-protobuf" } },
  ]);
  expect(collector.calls[0].body.toString("hex")).toContain(`0a10${traceId}1208${spanId}`);
});

test.each([
  [{ OTEL_SDK_DISABLED: "true" }, "01", traceparent()],
  [{ OTEL_TRACES_EXPORTER: "none" }, "01", traceparent()],
  [{ OTEL_EXPORTER_OTLP_PROTOCOL: "grpc" }, "01", traceparent()],
  [{ OTEL_TRACES_SAMPLER: "always_off" }, "01", `^00-${TRACE_ID}-\\w{16}-00$`],
  [{}, "00", `^00-${TRACE_ID}-\\w{16}-00$`],
])("with %j and flags %s, nothing is exported and the trace goes on", async (variables, flags, passedOn) => {
  const collector = await startCollector(variables);
  const service = await startService();
  const gateway = await loggedGateway(proxyTo(service));
  await send(gateway.url, "/items/1", { headers: { traceparent: traceparent(flags) } });
  await gateway.close();
  expect(collector.calls).toEqual([]);
  expect(service.calls[0].headers.traceparent).toMatch(new RegExp(passedOn));
});

test("a collector that refuses is logged, and harms nothing", async () => {
  await startCollector({}, 401);
  const gateway = await loggedGateway();
  expect((await postJson(gateway.url, "/convert", "1")).status).toBe(200);
  await gateway.close();
  expect(gateway.lines.at(-1).msg).toBe("spans could not be exported");
});

test("a span has the scheme, and a method that the conventions do not know is _OTHER", async () => {
  const collector = await startCollector({ OTEL_EXPORTER_OTLP_PROTOCOL: "HTTP/JSON" });
  const gateway = await loggedGateway(proxyTo(await startService()));
  for (const method of ["GET", "PURGE"]) await send(gateway.url, "/items/1", { method });
  await gateway.close();
  expect(collector.spans().map(({ name }) => name)).toEqual(["GET /items/:id", "HTTP /items/:id"]);
  expect(collector.spans().map(attributesOf)).toMatchObject([
    { "url.scheme": "http", "http.request.method": "GET" },
    { "http.request.method": "_OTHER", "http.request.method_original": "PURGE" },
  ]);
});

test.each([
  [{ OTEL_TRACES_SAMPLER: "ALWAYS_OFF" }, []],
  [{ OTEL_TRACES_SAMPLER: "ParentBased_TraceIdRatio", OTEL_TRACES_SAMPLER_ARG: "0" }, []],
  [{ OTEL_TRACES_SAMPLER: "Always_On", OTEL_EXPORTER_OTLP_COMPRESSION: "GZIP" }, ["gzip"]],
])("%j counts in any letter case", async (variables, codings) => {
  const collector = await startCollector(variables);
  const gateway = await loggedGateway(proxyTo(await startService()));
  await send(gateway.url, "/items/1");
  await gateway.close();
  expect(collector.calls.map(({ headers }) => headers["content-encoding"])).toEqual(codings);
});
