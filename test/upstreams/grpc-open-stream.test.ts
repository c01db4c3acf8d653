import { AsyncLocalStorage, AsyncResource } from "node:async_hooks";
import { once } from "node:events";
import { connect, createServer } from "node:http2";
import { expect, onTestFinished, test } from "vitest";
import { openStream } from "../../src/upstreams/grpc/open-stream.js";
import { listenOn } from "../support/servers.js";

const url = await listenOn(
  createServer().on("stream", (stream) => stream.respond({ ":status": 204 }, { endStream: true })),
);
const { bind } = AsyncResource.prototype;

function session() {
  const opened = connect(url);
  onTestFinished(() => opened.destroy());
  return opened;
}

test("a reply arrives in its caller's context, before the session has connected and after", async () => {
  const storage = new AsyncLocalStorage();
  const opened = session();
  for (const caller of ["first", "second"]) {
    const stream = storage.run(caller, () => openStream(opened, { ":path": "/" }));
    expect(AsyncResource.prototype.bind).toBe(bind);
    const seen = await new Promise((resolve) =>
      stream.on("response", (headers) => resolve([headers[":status"], storage.getStore()])),
    );
    expect(seen).toEqual([204, caller]);
  }
});

test("Node's own bind is back after a refusal too", async () => {
  const opened = session();
  await once(opened, "connect");
  expect(() => openStream(opened, { ":nonsense": "1" })).toThrow(":nonsense");
  expect(AsyncResource.prototype.bind).toBe(bind);
});
