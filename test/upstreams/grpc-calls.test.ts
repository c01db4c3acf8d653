import { randomBytes } from "node:crypto";
import grpc from "@grpc/grpc-js";
import { expect, test, vi } from "vitest";
import { selfSignedCertificate } from "../support/certificates.js";
import { clientOf, grpcServer, open, send, unary } from "./peers.js";

const echo = (call, done) => done(null, call.request);
const UNREACHABLE = { code: "upstream_unreachable", status: 502 };

function metadataOf(name, value) {
  const metadata = new grpc.Metadata();
  metadata.set(name, value);
  return metadata;
}

test("carries metadata both ways, and the deadline", async () => {
  let seen = {};
  const { port } = await grpcServer({
    handler(call, done) {
      seen = { ...call.metadata.getMap(), deadline: Number(call.getDeadline()) };
      call.sendMetadata(metadataOf("first", "1"));
      done(null, call.request, metadataOf("last-bin", Buffer.from([255])));
    },
  });
  const call = send(clientOf(port), "hi", { metadata: { who: "me", "key-bin": "AP8" }, timeoutMs: 2 ** 40 });
  expect(String(await call.single())).toBe("hi");
  expect(seen).toMatchObject({ who: "me", "key-bin": Buffer.from([0, 255]) });
  expect(Number.isFinite(seen.deadline)).toBe(true);
  expect([call.headers.first, call.trailers["last-bin"], call.finished]).toEqual(["1", "/w==", true]);
});

test("reads a trailers-only error", async () => {
  const metadata = metadataOf("grpc-status-details-bin", Buffer.from([8, 16]));
  const { port } = await grpcServer({
    handler: (_, done) => done({ code: 16, details: "né 100%", metadata }),
  });
  const call = send(clientOf(port));
  await expect(call.single()).rejects.toMatchObject({
    grpcCode: 16,
    message: "né 100%",
    details: Buffer.from([8, 16]),
  });
  expect([call.headers, call.trailers["grpc-status"]]).toEqual([{}, "16"]);
});

test("refuses metadata that HTTP/2 cannot carry, and goes on", async () => {
  const client = clientOf((await grpcServer({ handler: echo })).port);
  await expect(unary(client, "", { metadata: { connection: "close" } })).rejects.toMatchObject({
    status: 400,
  });
  await expect(unary(client, "", { metadata: { big: "x".repeat(200_000) } })).rejects.toMatchObject({
    grpcCode: 14,
  });
  expect(await unary(client, "")).toBe("");
});

test("carries several 16 MB messages at once", async () => {
  const { port } = await grpcServer({ handler: echo, options: { "grpc.max_receive_message_length": -1 } });
  const client = clientOf(port, { maxMessageBytes: 16 << 20 });
  const message = randomBytes(16 << 20);
  const replies = await Promise.all([1, 2, 3].map(() => send(client, message).single()));
  expect(replies.map((reply) => message.equals(reply))).toEqual([true, true, true]);
});

test("verifies TLS certificates", async () => {
  const { key, cert } = selfSignedCertificate();
  const credentials = grpc.ServerCredentials.createSsl(null, [
    { private_key: Buffer.from(key), cert_chain: Buffer.from(cert) },
  ]);
  const { port } = await grpcServer({ handler: echo, credentials });
  const over = (tls) => unary(clientOf(port, { origin: "grpcs://127.0.0.1", tls }), "hi");
  expect(await over({ ca: cert })).toBe("hi");
  await expect(over()).rejects.toThrow("SELF_SIGNED");
  await expect(over({ ca: cert, servername: "other.test" })).rejects.toThrow("ALTNAME");
  await expect(over({ key: "junk", cert: "junk" })).rejects.toMatchObject(UNREACHABLE);
  await expect(unary(clientOf(port))).rejects.toMatchObject(UNREACHABLE);
});

test("talks both ways, and releases a writer when the service ends the call", async () => {
  const { port } = await grpcServer({
    kind: "bidi",
    handler(call) {
      call.write("hello");
      call.once("data", (message) => call.pause().write(message, () => call.end()));
    },
  });
  const call = open(clientOf(port));
  expect(String(await call.next())).toBe("hello");
  call.write(Buffer.from("one"));
  while (!call.finished) await call.write(Buffer.alloc(100_000));
  expect([String(await call.next()), await call.next()]).toEqual(["one", undefined]);
});

test("holds a fast service back, and loses nothing before its error", async () => {
  let sent = 0;
  const { port } = await grpcServer({
    kind: "serverStream",
    async handler(call) {
      while (sent < 400) await new Promise((resolve) => call.write(Buffer.alloc(50_000, sent++), resolve));
      call.emit("error", { code: 15, details: "lost" });
    },
  });
  const call = send(clientOf(port));
  for (let index = 0; index < 400; index++) {
    expect((await call.next())[49_999]).toBe(index & 255);
    expect(sent - index).toBeLessThan(60);
    await new Promise((resolve) => setTimeout(resolve));
  }
  await expect(call.next()).rejects.toMatchObject({ grpcCode: 15 });
});

test("fails while the service is down, and succeeds on the first call after it is back", async () => {
  const { server, port } = await grpcServer({ handler: echo });
  const client = clientOf(port);
  expect(await unary(client, "a")).toBe("a");
  server.forceShutdown();
  for (let attempt = 0; attempt < 7; attempt++)
    await expect(unary(client)).rejects.toMatchObject(UNREACHABLE);
  await grpcServer({ handler: echo, port });
  expect(await unary(client, "b")).toBe("b");
});

test("closing fails open and later calls", async () => {
  const handler = vi.fn();
  const client = clientOf((await grpcServer({ handler })).port);
  const failure = expect(unary(client)).rejects.toThrow("closed its connections");
  await vi.waitFor(() => expect(handler).toHaveBeenCalled());
  await client.close();
  await failure;
  await expect(unary(client)).rejects.toMatchObject(UNREACHABLE);
});

test.each([65_536, 65_537, 900_000])("a message of %i bytes arrives whole", async (size) => {
  const { port } = await grpcServer({ handler: echo });
  const message = randomBytes(size);
  expect(message.equals(await send(clientOf(port), message).single())).toBe(true);
});
