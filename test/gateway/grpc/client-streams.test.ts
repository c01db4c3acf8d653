import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import * as msgpack from "@msgpack/msgpack";
import * as cbor from "cbor-x";
import protobuf from "protobufjs";
import { describe, expect, test } from "vitest";
import {
  encodeMessage,
  eventually,
  failWith,
  gatewayFor,
  hold,
  jsonLines,
  open,
  replyWith,
  startLab,
} from "../../support/grpc.js";
import { post } from "../../support/servers.js";

const { service, url } = await startLab();
const NDJSON = "application/x-ndjson";
const MESSAGES = [{ text: 'é"}],\\' }, {}, { text: "x".repeat(130), count: 3 }];
const delimited = (message) => protobuf.Writer.create().bytes(encodeMessage("lab.v1.Item", message)).finish();

/** Each message's bytes, with the punctuation that goes with it. */
const PIECES = {
  [NDJSON]: MESSAGES.map((message) => `${JSON.stringify(message)}\n`),
  "application/json": MESSAGES.map(
    (message, at) => `${at === 0 ? " [" : ""}${JSON.stringify(message, null, 1)}${at === 2 ? "]\n" : ","}`,
  ),
  "application/x-msgpack-seq": MESSAGES.map((message) => msgpack.encode(message)),
  "application/cbor-seq": MESSAGES.map((message) => cbor.encode(message)),
  "application/protobuf; delimited=true": MESSAGES.map(delimited),
};

describe.each(Object.keys(PIECES))("from %s", (type) => {
  const whole = Buffer.concat(PIECES[type].map((piece) => Buffer.from(piece)));

  test("a bidirectional stream answers each message before the next is sent", async () => {
    const client = open(url, "/chat", { "content-type": type, accept: NDJSON });
    const ending = client.read();
    for (const [at, piece] of PIECES[type].entries()) {
      client.outgoing.write(piece);
      await eventually(() => expect(jsonLines(client.text)).toEqual(MESSAGES.slice(0, at + 1)));
    }
    client.outgoing.end();
    expect(await ending).toBe("whole");
  });

  test("messages may be split anywhere", async () => {
    const client = open(url, "/collect", { "content-type": type });
    for (const byte of whole) client.outgoing.write(Buffer.from([byte]));
    client.outgoing.end();
    await client.read();
    expect([client.text, service.last.messages]).toEqual(['{"count":3}', MESSAGES]);
  });

  test("the body may be compressed, or empty", async () => {
    expect((await post(url, "/collect", type, gzipSync(whole), { "content-encoding": "gzip" })).json).toEqual(
      { count: 3 },
    );
    expect(await post(url, "/collect", type, "")).toMatchObject({ status: 200, json: {} });
  });

  test("a body that stops inside a message is refused", async () => {
    expect((await post(url, "/collect", type, whole.subarray(0, -5))).json).toMatchObject({
      status: 400,
      code: "malformed_body",
    });
  });
});

test.each([
  [NDJSON, '\ufeff{"count":1}\r\n\r\n{"count":2}', 2],
  ["application/json", '\ufeff[{"count":1}]', 1],
  ["application/json", "[ ]", undefined],
])("%s as people save it: %j", async (type, body, count) => {
  expect(await post(url, "/collect", type, body)).toMatchObject({
    status: 200,
    text: JSON.stringify({ count }),
  });
});

test.each(["[{}", "[{},]", "[,{}]", "[{} {}]", "[{}] x", "[{}][{}]"])(
  "the array %s is malformed",
  async (body) => {
    expect((await post(url, "/collect", "application/json", body)).json).toMatchObject({
      status: 400,
      code: "malformed_body",
    });
  },
);

test("path variables go into every message", async () => {
  await post(url, "/collect/7", NDJSON, '{"id":1}\n{}\n');
  expect(service.last.messages).toEqual([{ id: "7" }, { id: "7" }]);
});

describe("a faulty message", () => {
  test.each([
    ['{"count":-1}\n', 422],
    ["{]\n", 400],
  ])("%j is refused, and cancels the call", async (line, status) => {
    service.handler = hold;
    const client = open(url, "/collect", { "content-type": NDJSON });
    client.outgoing.write("{}\n");
    const { call } = await service.called();
    let lookedWhole = false;
    call.on("end", () => {
      lookedWhole = !call.cancelled;
    });
    client.outgoing.end(line);
    expect((await client.response).statusCode).toBe(status);
    await eventually(() => expect(call.cancelled).toBe(true));
    expect(lookedWhole).toBe(false);
  });

  test("ends a reply that has begun with an error line", async () => {
    const client = open(url, "/chat", { "content-type": NDJSON, accept: NDJSON });
    const ending = client.read();
    client.outgoing.write('{"count":1}\n');
    await eventually(() => expect(client.text).not.toBe(""));
    client.outgoing.write('{"count":-1}\n');
    await ending;
    expect(jsonLines(client.text)).toMatchObject([
      { count: 1 },
      { error: { status: 422, errors: [{ path: expect.stringMatching(/\/count$/) }] } },
    ]);
  });
});

test("the size limit is for each message, not for the stream", async () => {
  const small = await gatewayFor(service, { limits: { bodyBytes: 100 } });
  expect((await post(small.url, "/collect", NDJSON, '{"count":1}\n'.repeat(50))).json).toEqual({ count: 50 });
  for (const [type, start] of [
    [NDJSON, `{"text":"${"x".repeat(200)}`],
    ["application/json", `[{"text":"${"x".repeat(200)}`],
    ["application/protobuf; delimited=true", Buffer.from([0xff, 0xff, 0x7f])],
  ]) {
    const client = open(small.url, "/collect", { "content-type": type });
    client.outgoing.write(start);
    expect((await client.response).statusCode).toBe(413);
  }
});

test.each([
  [failWith({ code: 7, details: "no" }), 403],
  [replyWith({ count: 1 }), 200],
])("the service may answer before the upload ends (%#)", async (handler, status) => {
  service.handler = handler;
  const client = open(url, "/collect", { "content-type": NDJSON });
  client.outgoing.write("{}\n");
  expect([await client.read(), (await client.response).statusCode]).toEqual(["whole", status]);
});

test("the service may speak first", async () => {
  service.handler = (call) => call.write({ text: "hello" });
  const client = open(url, "/chat", { "content-type": NDJSON, accept: NDJSON });
  client.read();
  await eventually(() => expect(client.text).toBe('{"text":"hello"}\n'));
  client.outgoing.destroy();
});

test("an HttpBody upload arrives as chunks, the first with its type", async () => {
  const bytes = Buffer.alloc(300_000, "abcdefg");
  await post(url, "/push", "image/png", bytes);
  const { messages } = service.last;
  expect(messages[0].contentType).toBe("image/png");
  expect(Buffer.concat(messages.map(({ data = "" }) => Buffer.from(data, "base64"))).equals(bytes)).toBe(
    true,
  );
});

test("a service that does not read holds the client back, and then gets everything", async () => {
  service.handler = hold;
  const total = 600;
  const line = `{"text":"${"x".repeat(100_000)}"}\n`;
  const client = open(url, "/collect", { "content-type": NDJSON });
  let sent = 0;
  const uploading = (async () => {
    for (; sent < total; sent++) if (!client.outgoing.write(line)) await once(client.outgoing, "drain");
    client.outgoing.end();
  })();
  const { call, answer } = await service.called();
  for (let before = -1; before !== sent; await sleep(200)) before = sent;
  expect(sent).toBeLessThan(total / 2);
  let count = 0;
  call.on("data", () => count++).on("end", () => answer(null, { count }));
  await Promise.all([uploading, client.read()]);
  expect(JSON.parse(client.text)).toEqual({ count: total });
});
