import { once } from "node:events";
import { constants } from "node:http2";
import { createServer } from "node:net";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, onTestFinished, test, vi } from "vitest";
import { MAX_CONNECTIONS } from "../../src/upstreams/grpc/endpoint.js";
import { FrameReader } from "../../src/upstreams/grpc/frames.js";
import { httpStatusOf, parseGrpcTimeout } from "../../src/upstreams/grpc/status.js";
import { answer, clientOf, frame, GRPC_HEADERS, open, rawPeer, send, unary } from "./peers.js";

const gzipped = (stream, bytes) => answer(stream, frame(bytes, 1), undefined, { "grpc-encoding": "gzip" });
const begin = (stream, headers = GRPC_HEADERS) => {
  stream.respond(headers);
  return stream;
};

test("finds the same messages however the bytes are cut", () => {
  const property = fc.property(
    fc.array(fc.uint8Array()),
    fc.integer({ min: 1, max: 40 }),
    (messages, step) => {
      const bytes = Buffer.concat(messages.map((message) => frame(message)));
      const reader = new FrameReader("svc", 100);
      for (let at = 0; at < bytes.length; at += step) reader.push(bytes.subarray(at, at + step));
      expect([reader.waiting, reader.midFrame]).toEqual([messages.length, false]);
      expect(messages.map(() => new Uint8Array(reader.take()))).toEqual(messages);
    },
  );
  fc.assert(property, { seed: 3 });
});

test("maps statuses and timeouts", () => {
  expect([1, 9, 14, 16, 99].map(httpStatusOf)).toEqual([499, 400, 503, 401, 500]);
  expect(["1H", "2M", "3S", "4m", "5000u", "1n"].map(parseGrpcTimeout)).toEqual([36e5, 12e4, 3000, 4, 5, 1]);
  for (const text of ["", "1", "1s", "-1S", "123456789m"]) expect(parseGrpcTimeout(text)).toBeUndefined();
});

test("inflates gzip, and keeps a bad escape in a status message", async () => {
  expect(await unary((await rawPeer((stream) => gzipped(stream, gzipSync("hi")))).client)).toBe("hi");
  const { client } = await rawPeer((stream) =>
    answer(stream, frame("a"), { "grpc-status": 3, "grpc-message": "%zz%20%" }),
  );
  await expect(unary(client)).rejects.toMatchObject({ grpcCode: 3, message: "%zz %" });
});

test.each([
  ["not gRPC", (stream) => begin(stream, { "content-type": "text/html" }).end("nothing")],
  ["without a gRPC status", (stream) => begin(stream).end(frame("a"))],
  ["without a gRPC status", (stream) => stream.respond(GRPC_HEADERS, { endStream: true })],
  ["invalid gRPC status", (stream) => answer(stream, frame("a"), { "grpc-status": "ok" })],
  ["middle of a message", (stream) => answer(stream, frame("abc").subarray(0, 6))],
  ["no message", (stream) => answer(stream)],
  ["several messages", (stream) => answer(stream, Buffer.concat([frame("a"), frame("b")]))],
  ["unknown flag", (stream) => answer(stream, frame("a", 128))],
  ["larger than the limit", (stream) => begin(stream).write(Buffer.from([0, 255, 255, 255, 255]))],
  ["larger than the limit", (stream) => gzipped(stream, gzipSync(Buffer.alloc((1 << 20) + 1)))],
  ["not valid gzip", (stream) => gzipped(stream, "junk")],
  ['encoding "identity"', (stream) => answer(stream, frame("a", 1))],
])("refuses a reply: %s", async (problem, onStream) => {
  const { client } = await rawPeer(onStream);
  await expect(unary(client)).rejects.toMatchObject({
    code: "upstream_invalid_response",
    message: expect.stringContaining(problem),
  });
});

test("a lost connection fails a stream after the messages that came", async () => {
  const { client, sessions } = await rawPeer((stream) =>
    begin(stream).write(Buffer.concat([frame("a"), frame("b")])),
  );
  const call = send(client);
  await call.next();
  sessions[0].destroy();
  await vi.waitFor(() => expect(call.finished).toBe(true));
  expect(String(await call.next())).toBe("b");
  await expect(call.next()).rejects.toMatchObject({ status: 502 });
});

/** A peer that sends its settings if asked to, and records the frames of stream 1. */
async function wireTap(greets) {
  const chunks = [];
  const server = createServer((socket) => {
    socket.on("error", () => {}).on("data", (chunk) => chunks.push(chunk));
    if (greets) socket.write(Buffer.from([0, 0, 0, 4, 0, 0, 0, 0, 0]));
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => void server.close());
  function frames() {
    const found = [];
    for (
      let rest = Buffer.concat(chunks).subarray(24);
      rest.length >= 9;
      rest = rest.subarray(9 + rest.readUIntBE(0, 3))
    ) {
      if (rest.readUInt32BE(5) === 1) found.push({ type: rest[3], ends: rest[4] & 1, code: rest[12] });
    }
    return found;
  }
  return { client: clientOf(server.address().port), frames };
}

test("a cancelled client stream is reset, and never ended", async () => {
  const { client, frames } = await wireTap(true);
  const call = open(client);
  await call.write(Buffer.from("a"));
  await vi.waitFor(() => expect(frames()).toHaveLength(2));
  const [pending, reason] = [call.next(), new Error("gone")];
  call.cancel(reason);
  call.end();
  await expect(pending).rejects.toBe(reason);
  await expect(call.next()).rejects.toBe(reason);
  await vi.waitFor(() =>
    expect(frames().at(-1)).toMatchObject({ type: 3, code: constants.NGHTTP2_INTERNAL_ERROR }),
  );
  expect(frames().filter(({ ends }) => ends)).toEqual([]);
});

test("gives up on a peer that never greets", async () => {
  const { client } = await wireTap(false);
  vi.useFakeTimers({ toFake: ["setTimeout"] });
  onTestFinished(() => void vi.useRealTimers());
  const failure = expect(unary(client)).rejects.toThrow("ETIMEDOUT");
  await vi.advanceTimersByTimeAsync(5000);
  await failure;
});

test("a deadline cancels the stream", async () => {
  const streams = [];
  const { client } = await rawPeer((stream) => streams.push(stream));
  await expect(unary(client, "", { timeoutMs: 400 })).rejects.toMatchObject({ status: 504 });
  await vi.waitFor(() => expect(streams[0].rstCode).toBe(constants.NGHTTP2_CANCEL));
});

test.each([
  ["a refused call once", constants.NGHTTP2_REFUSED_STREAM, 2, 14],
  ["no call that may have been processed", constants.NGHTTP2_INTERNAL_ERROR, 1, 13],
])("sends again %s", async (_, code, attempts, grpcCode) => {
  const onStream = vi.fn((stream) => stream.close(code));
  await expect(unary((await rawPeer(onStream)).client)).rejects.toMatchObject({ grpcCode });
  expect(onStream).toHaveBeenCalledTimes(attempts);
});

test.each([
  [constants.NGHTTP2_NO_ERROR, "fulfilled"],
  [constants.NGHTTP2_ENHANCE_YOUR_CALM, "rejected"],
])("after GOAWAY %i, only the call past the last stream is sent again", async (code, status) => {
  let first = null;
  const { client, sessions } = await rawPeer((stream) => {
    if (sessions.length > 1) {
      answer(stream, frame("again"));
      if (!first.destroyed && !first.closed) answer(first, frame("first"));
    } else if (first) stream.session.goaway(code, first.id);
    else first = stream;
  });
  expect(await Promise.allSettled([unary(client), unary(client)])).toMatchObject([
    { status },
    { value: "again" },
  ]);
});

test("keeps to the stream limit, and keeps room for unary calls", async () => {
  const held = [];
  const { client, sessions } = await rawPeer(
    (stream, headers) => (headers.hold ? held.push(stream) : answer(stream, frame("ok"))),
    { settings: { maxConcurrentStreams: 1 } },
  );
  const hold = (timeoutMs) => send(client, "", { metadata: { hold: "1" }, timeoutMs });
  for (let count = 1; count < MAX_CONNECTIONS; count++) hold();
  const [late, cancelled, queued] = [hold(20), hold(), hold()];
  await expect(late.next()).rejects.toMatchObject({ status: 504 });
  cancelled.cancel(new Error("gone"));
  expect(await Promise.all(Array.from({ length: 50 }, () => unary(client)))).toEqual(Array(50).fill("ok"));
  expect([held.length, sessions.length]).toEqual([MAX_CONNECTIONS - 1, MAX_CONNECTIONS]);
  answer(held[0]);
  await vi.waitFor(() => expect(held).toHaveLength(MAX_CONNECTIONS));
  answer(held.at(-1), frame("at last"));
  expect(String(await queued.next())).toBe("at last");
});
