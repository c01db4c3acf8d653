import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { decodeMulti } from "@msgpack/msgpack";
import { decodeMultiple } from "cbor-x";
import protobuf from "protobufjs";
import { describe, expect, test } from "vitest";
import {
  decodeMessage,
  eventually,
  failWith,
  gatewayFor,
  hold,
  jsonLines,
  open,
  richStatus,
  startLab,
  streamOf,
} from "../../support/grpc.js";
import { send } from "../../support/servers.js";

const { service, url } = await startLab();
const MESSAGES = [{ text: "first\nline" }, {}, { text: "é".repeat(200), count: 3 }];

function readEvents(text) {
  return text
    .split("\n\n")
    .slice(0, -1)
    .map((block) => ({
      event: /^event: ?(.*)$/m.exec(block)?.[1],
      data: JSON.parse([...block.matchAll(/^data: ?(.*)$/gm)].map(([, line]) => line).join("\n")),
    }));
}

function readDelimited(bytes) {
  const reader = protobuf.Reader.create(bytes);
  const messages = [];
  while (reader.pos < reader.len) messages.push(decodeMessage("lab.v1.Item", reader.bytes()));
  return messages;
}

const READERS = {
  "application/json": (bytes) => JSON.parse(bytes),
  "application/x-ndjson": (bytes) => jsonLines(String(bytes)),
  "text/event-stream": (bytes) => readEvents(String(bytes)).map(({ data }) => data),
  "application/x-msgpack-seq": (bytes) => [...decodeMulti(bytes)],
  "application/cbor-seq": (bytes) => decodeMultiple(bytes),
  "application/protobuf; delimited=true": readDelimited,
};

describe.each(Object.keys(READERS))("as %s", (accept) => {
  test("each message is sent as it arrives", async () => {
    service.handler = hold;
    const client = open(url, "/watch?id=5", { accept, "accept-encoding": "gzip" });
    const ending = client.read();
    const { call, request } = await service.called();
    call.write(MESSAGES[0]);
    await eventually(() => expect(client.text).toContain("first"));
    streamOf(MESSAGES.slice(1))(call);
    expect([await ending, request]).toEqual(["whole", { id: "5" }]);
    expect((await client.response).headers["content-type"]).toContain(accept);
    expect(READERS[accept](client.bytes)).toEqual(MESSAGES);
  });

  test("an empty stream is a success", async () => {
    service.handler = streamOf([]);
    expect(await send(url, "/watch", { headers: { accept } })).toMatchObject({
      status: 200,
      text: accept === "application/json" ? "[]" : "",
    });
  });

  test("a stream that fails at once with code 16 is 401", async () => {
    service.handler = failWith({ code: 16, details: "who?" });
    expect(await send(url, "/watch", { headers: { accept } })).toMatchObject({
      status: 401,
      json: { grpcCode: 16 },
    });
  });
});

test("the default is an array, and other types are refused", async () => {
  expect((await send(url, "/watch?id=1", { headers: { accept: "*/*" } })).json).toEqual([{ id: "1" }]);
  expect((await send(url, "/watch", { headers: { accept: "image/png" } })).status).toBe(406);
});

test("response_body applies to each message", async () => {
  service.handler = streamOf([{ text: "a" }, {}]);
  expect((await send(url, "/watch/text")).json).toEqual(["a", ""]);
});

test("pretty does not break line framing", async () => {
  const pretty = await gatewayFor(service, { route: { pretty: true } });
  service.handler = streamOf(MESSAGES);
  for (const accept of ["application/x-ndjson", "text/event-stream"])
    expect(READERS[accept]((await send(pretty.url, "/watch", { headers: { accept } })).bytes)).toEqual(
      MESSAGES,
    );
});

describe("a later error never looks like success", () => {
  const details = [{ "@type": "type.googleapis.com/google.rpc.ErrorInfo", reason: "R" }];
  const problem = {
    status: 404,
    code: "upstream_error",
    grpcCode: 5,
    details,
    requestId: expect.any(String),
  };
  const ndjson = { headers: { accept: "application/x-ndjson" } };

  test("NDJSON ends with an error line, and SSE with an error event", async () => {
    service.handler = failWith(richStatus(5, "gone", details), [{ count: 1 }]);
    expect(jsonLines((await send(url, "/watch", ndjson)).text)).toMatchObject([
      { count: 1 },
      { error: problem },
    ]);
    const { text } = await send(url, "/watch", { headers: { accept: "text/event-stream" } });
    expect(readEvents(text)).toMatchObject([
      { event: undefined, data: { count: 1 } },
      { event: "error", data: problem },
    ]);
  });

  test.each(Object.keys(READERS).filter((type) => !/ndjson|event/.test(type)))(
    "%s is cut, after the messages before it",
    async (accept) => {
      service.handler = failWith({ code: 13, details: "broken" }, [{ text: "first" }]);
      const client = open(url, "/watch", { accept });
      expect(await client.read()).toBe("cut");
      expect(client.text).toContain("first");
    },
  );

  test("a message that cannot be read ends the stream and the call", async () => {
    service.handler = (call) => {
      for (const message of [{ count: 1 }, Buffer.from([0x12, 9]), { count: 2 }]) call.write(message);
    };
    expect(jsonLines((await send(url, "/watch", ndjson)).text)).toMatchObject([
      { count: 1 },
      { error: { code: "upstream_invalid_response" } },
    ]);
    await eventually(() => expect(service.last.call.cancelled).toBe(true));
  });

  test("so does a deadline", async () => {
    service.handler = (call) => call.write({ count: 1 });
    const { text } = await send(url, "/watch", { headers: { ...ndjson.headers, "grpc-timeout": "500m" } });
    expect(jsonLines(text)).toMatchObject([{ count: 1 }, { error: { status: 504 } }]);
  });
});

describe("HttpBody", () => {
  const chunks = [
    { contentType: "text/csv", data: btoa("AB") },
    { contentType: "a/b", data: btoa("CD") },
  ];

  test("chunks are joined exactly, under the first one's type", async () => {
    service.handler = streamOf(chunks);
    expect(await send(url, "/fetch", { headers: { accept: "text/csv" } })).toMatchObject({
      text: "ABCD",
      headers: { "content-type": "text/csv" },
    });
  });

  test("a later error cuts the connection", async () => {
    service.handler = failWith({ code: 13, details: "broken" }, chunks);
    expect(await open(url, "/fetch", { accept: "application/x-ndjson" }).read()).toBe("cut");
  });
});

test("a client that does not read holds the service back, and then gets everything", async () => {
  const total = 600;
  const message = { text: "x".repeat(100_000) };
  let sent = 0;
  service.handler = async (call) => {
    for (; sent < total; sent++) if (!call.write(message)) await once(call, "drain");
    call.end();
  };
  const incoming = await open(url, "/watch", { accept: "application/x-ndjson" }).response;
  for (let before = -1; before !== sent; await sleep(200)) before = sent;
  expect(sent).toBeLessThan(total / 2);
  let size = 0;
  for await (const chunk of incoming) size += chunk.length;
  expect(size).toBe(total * (JSON.stringify(message).length + 1));
});

test("a client that leaves while it is behind cancels the call", async () => {
  service.handler = (call) => {
    for (let sent = 0; sent < 150; sent++) call.write({ text: "x".repeat(100_000) });
  };
  const client = open(url, "/watch");
  await client.response;
  await sleep(200);
  client.outgoing.destroy();
  await eventually(() => expect(service.last.call.cancelled).toBe(true));
});
