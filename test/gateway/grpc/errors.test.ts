import { expect, test } from "vitest";
import { encodeMessage, failWith, metadataOf, replyWith, richStatus, startLab } from "../../support/grpc.js";
import { send } from "../../support/servers.js";

const { service, url } = await startLab();
const HTTP_STATUSES = [499, 500, 400, 504, 404, 409, 403, 429, 400, 409, 400, 501, 500, 503, 500, 401, 500];

test.each(HTTP_STATUSES.map((status, at) => [at + 1, status]))("code %i is HTTP %i", async (code, status) => {
  service.handler = failWith({ code, details: "100% naïve\n✓" });
  for (const path of ["/find", "/watch", "/fetch"]) {
    const reply = await send(url, path);
    expect(reply).toMatchObject({ status, headers: { "content-type": "application/problem+json" } });
    expect(reply.json).toMatchObject({
      status,
      code: "upstream_error",
      grpcCode: code,
      detail: expect.stringContaining("100% naïve\n✓"),
      requestId: reply.headers["x-request-id"],
    });
  }
});

test("details are decoded, the standard ones and the service's own", async () => {
  const details = [
    {
      "@type": "type.googleapis.com/google.rpc.BadRequest",
      fieldViolations: [{ field: "a", description: "b" }],
    },
    { "@type": "type.googleapis.com/google.rpc.RetryInfo", retryDelay: "1.500s" },
    { "@type": "type.googleapis.com/lab.v1.Item", id: "9007199254740993" },
    { "@type": "type.googleapis.com/google.protobuf.Duration", value: "2s" },
  ];
  service.handler = failWith(richStatus(3, "no", details));
  const reply = await send(url, "/find", { headers: { accept: "application/msgpack" } });
  expect(reply.json).toMatchObject({ status: 400, grpcCode: 3, details });
  expect(reply.headers).not.toHaveProperty("grpc-status-details-bin");
});

const failWithBytes = (bytes) =>
  failWith({ code: 5, details: "gone", metadata: metadataOf({ "grpc-status-details-bin": bytes }) });

test("a detail of an unknown type keeps its type and bytes", async () => {
  const any = Buffer.from("\x0a\x05x/a.B\x12\x02\x08\x01", "latin1");
  const head = encodeMessage("google.rpc.Status", { code: 5, message: "gone" });
  service.handler = failWithBytes(Buffer.concat([head, Buffer.from([0x1a, any.length]), any]));
  expect((await send(url, "/find")).json).toMatchObject({
    status: 404,
    details: [{ "@type": "x/a.B", value: "CAE=" }],
  });
});

test("details that cannot be read do not hide the status", async () => {
  service.handler = failWithBytes(Buffer.from([0xff]));
  expect((await send(url, "/find")).json).toMatchObject({
    status: 404,
    grpcCode: 5,
    detail: expect.stringContaining("gone"),
  });
});

test("a failure after the headers is still an HTTP error", async () => {
  service.handler = (call, answer) => {
    call.sendMetadata(metadataOf({ "x-a": "b" }));
    setImmediate(failWith({ code: 16, details: "who?" }), call, answer);
  };
  for (const path of ["/find", "/watch"]) expect((await send(url, path)).status).toBe(401);
});

test("a reply that is not the declared message is the service's fault", async () => {
  service.handler = replyWith(Buffer.from([0x12, 9]));
  expect((await send(url, "/find")).json).toMatchObject({ status: 502, code: "upstream_invalid_response" });
});

test("unknown fields in a reply are skipped", async () => {
  service.handler = replyWith(Buffer.from([0x08, 1, 0x78, 1]));
  expect((await send(url, "/items/1")).json).toEqual({ id: "1" });
});
