import { once } from "node:events";
import { request } from "node:http";
import { constants } from "node:http2";
import { connect } from "node:net";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { FairQueue } from "../../../src/util/fair-queue.js";
import { eventually, gatewayFor, startGrpc, streamOf } from "../../support/grpc.js";
import { folderWith, fromHex } from "../../support/helpers.js";
import { http2Session, send2 } from "../../support/http2.js";
import { afterFile, post, postJson, send, startGateway, startService } from "../../support/servers.js";
import { jobsIn, metric } from "../../threads/support.js";
import { join, MB } from "./support.js";

const PATH = "/convert?from=json&to=cbor";
const times = (count, make) => Array.from({ length: count }, make);
const openOn = (gateway) => metric(gateway, 'polywire_requests_in_flight{listener="public"}');

function unfinished({ url }, headers = {}) {
  const outgoing = request(url + PATH, { method: "POST", headers, agent: false }).on("error", () => {});
  outgoing.write("[");
  afterFile(() => outgoing.destroy());
  return outgoing;
}

describe("limits.openRequests", () => {
  test("refuses one more at once, but not a probe, and gives places back", async () => {
    const gateway = await startGateway({ limits: { openRequests: 3 } });
    const held = times(3, () => unfinished(gateway));
    await eventually(async () => expect(await openOn(gateway)).toBe(3));
    const refused = await postJson(gateway.url, PATH, "1");
    expect(refused).toMatchObject({ status: 503, headers: { "retry-after": "1" } });
    expect(refused.json.detail).toContain("limits.openRequests");
    expect((await send(gateway.url, "/healthz")).status).toBe(200);
    held[0].destroy();
    await eventually(async () => expect((await postJson(gateway.url, PATH, "1")).status).toBe(200));
  });

  test("one connection cannot take every place", async () => {
    const gateway = await startGateway({ limits: { openRequests: 16 } });
    const session = http2Session(gateway.url);
    const streams = times(20, () =>
      session.request({ ":path": PATH, ":method": "POST" }).on("error", () => {}),
    );
    const refused = () => streams.filter(({ rstCode }) => rstCode === constants.NGHTTP2_REFUSED_STREAM);
    await eventually(() => expect(refused()).toHaveLength(12));
    expect((await postJson(gateway.url, PATH, "1")).status).toBe(200);
    expect((await once(streams[0].end("1"), "response"))[0][":status"]).toBe(200);
  });

  test("nor can one address, or one IPv6 network", async () => {
    const gateway = await startGateway({ limits: { openRequests: 8 }, trustProxy: true });
    const from = (address) => ({ "x-forwarded-for": address });
    times(7, (_, host) => unfinished(gateway, from(`2001:db8::${host + 1}`)));
    await eventually(async () => expect(await openOn(gateway)).toBe(7));
    const stream = await send2(http2Session(gateway.url), PATH, {
      body: "1",
      headers: from("2001:db8:0:0:5::1"),
    });
    expect(stream.status).toBe(503);
    await eventually(async () => expect(await openOn(gateway)).toBe(7));
    expect((await postJson(gateway.url, PATH, "1", from("2001:db8:0:1::1"))).status).toBe(200);
  });
});

test("a connection with a protocol error is closed, though it has an open stream", async () => {
  const gateway = await startGateway();
  const socket = connect(new URL(gateway.url).port, "127.0.0.1").on("error", () => {});
  const fields = join(fromHex("83 86 410161 04"), [PATH.length], PATH);
  const headers = join([0, 0, fields.length], fromHex("01 04 00000001"), fields);
  socket.resume().write(join("PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n", fromHex("000000 04 00 00000000"), headers));
  await eventually(async () => expect(await openOn(gateway)).toBe(1));
  socket.write(fromHex("000001 00 00 00000000 41"));
  await eventually(async () => expect([socket.destroyed, await openOn(gateway)]).toEqual([true, 0]));
});

describe("a gRPC service's reply counts as it arrives", async () => {
  const service = await startGrpc();
  const text = "x".repeat(MB);

  test("a stream gives back what its client has read", async () => {
    const { url } = await gatewayFor(service, { limits: { bufferedBytes: 4 * MB } });
    service.handler = streamOf(times(12, () => ({ text })));
    const replies = await Promise.all(times(2, () => send(url, "/watch")));
    expect(replies.map(({ json }) => json.length)).toEqual([12, 12]);
  });

  test("streams that nobody reads leave no room for more, until they end", async () => {
    const { url } = await gatewayFor(service, { limits: { bufferedBytes: 4 * MB } });
    service.handler = streamOf(times(3, () => ({ text })));
    const session = http2Session(url);
    const statuses = [];
    for (let count = 0; count < 8; count++) {
      const stream = session.request({ ":path": "/watch" }).on("error", () => {});
      stream.pause().on("response", (head) => statuses.push(head[":status"]));
    }
    await eventually(() => expect(statuses).toContain(503));
    session.destroy();
    expect((await send(url, "/watch")).json).toHaveLength(3);
  });

  test("many calls at once get their whole replies through narrow windows", async () => {
    const { url } = await gatewayFor(service);
    const answers = [];
    service.handler = (_call, answer) => {
      if (answers.push(answer) === 60)
        for (const each of answers) each(null, { text: text.slice(0, 200_000) });
    };
    const replies = await Promise.all(times(60, () => send(url, "/items/1")));
    expect(new Set(replies.map(({ json }) => json.text.length))).toEqual(new Set([200_000]));
  });
});

test("a request is served between the bodies of a busy connection", async () => {
  const service = await startService();
  const { url } = await startGateway({
    upstreams: { a: { url: service.url, format: "cbor" } },
    routes: [{ path: "/*", upstream: "a" }],
  });
  const body = `a: &a [${times(40, () => 1)}]\nb: &b [${times(20, () => "*a")}]\nc: [${times(12, () => "*b")}]`;
  const session = http2Session(url);
  await send2(session, "/first", { body, headers: { "content-type": "application/yaml" } });
  // The first body in a format waits for its code to load, which is not what is being timed.
  await postJson(url, "/first", "1");
  const busy = times(240, () =>
    send2(session, "/busy", { body, headers: { "content-type": "application/yaml" } }),
  );
  await eventually(() => expect(service.calls.length).toBeGreaterThan(2));
  await postJson(url, "/other", "1");
  await Promise.all(busy);
  expect(service.calls.findIndex((call) => call.url === "/other")).toBeLessThan(200);
});

describe("worker threads", () => {
  const schemas = [
    folderWith({
      "slow.zod.mjs": `import { threadId } from "node:worker_threads";
        import * as z from "zod";
        export const slow = z.string().transform((text) => {
          Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, Number.parseInt(text));
          return threadId;
        });`,
    }),
  ];
  const SLOW = "/convert?from=json&schema=slow";
  const taking = (ms) => JSON.stringify(String(ms).padEnd(100_000));

  test("a full queue refuses its heaviest user, and the others take turns", async () => {
    const gateway = await startGateway({ schemas, threads: { count: 1, queue: 4, inlineBytes: 0 } });
    const session = http2Session(gateway.url);
    const order = [];
    const busy = [1500, 50, 50, 50, 50].map(async (ms) =>
      order.push((await send2(session, SLOW, { body: taking(ms) })).status),
    );
    await eventually(async () => expect(await jobsIn(gateway, "waiting")).toBe(4));
    order.push(`other ${(await post(gateway.url, SLOW, "application/json", '"0"')).status}`);
    await Promise.all(busy);
    expect(order.filter((status) => status === 503)).toHaveLength(1);
    expect(order.slice(0, 3)).toContain("other 200");
  });

  test("a short job whose client leaves does not cost its thread", async () => {
    const gateway = await startGateway({ schemas, threads: { count: 1, inlineBytes: 0 } });
    const threadId = async () => (await postJson(gateway.url, SLOW, '"0"')).json;
    const before = await threadId();
    const outgoing = request(gateway.url + SLOW, { method: "POST" }).on("error", () => {});
    outgoing.end(taking(400));
    await eventually(async () => expect(await jobsIn(gateway, "running")).toBe(1));
    outgoing.destroy();
    expect(await threadId()).toBe(before);
  });
});

test("the fair queue gives out every item once, and each sender's in order", () => {
  const senders = ["a", "a", "b"].map((address) => ({ address, connection: {} }));
  const steps = fc.array(fc.option(fc.record({ sender: fc.constantFrom(...senders), cost: fc.nat(1000) })));
  fc.assert(
    fc.property(steps, (all) => {
      const queue = new FairQueue();
      const served = [];
      for (const [index, step] of all.entries())
        if (step) queue.add({ ...step, index });
        else if (queue.size > 0) served.push(queue.shift());
      while (queue.size > 0) served.push(queue.shift());
      for (const sender of senders)
        expect(served.filter((item) => item.sender === sender).map(({ index }) => index)).toEqual(
          all.flatMap((step, index) => (step?.sender === sender ? [index] : [])),
        );
    }),
    { seed: 1 },
  );
});
