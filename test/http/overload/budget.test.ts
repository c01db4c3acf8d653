import { once } from "node:events";
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { brotliCompressSync, gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { gather } from "../../../src/bytes/chunks.js";
import {
  afterFile,
  answerWith,
  post,
  postJson,
  send,
  startGateway,
  startService,
} from "../../support/servers.js";
import { join, MB, times } from "./support.js";

const text = (bytes) => `"${"x".repeat(bytes - 2)}"`;
const LARGE = text(MB);

/** Every large request overdraws this budget, so a second one is served only if the first has let go. */
async function startTight(answer = undefined) {
  const service = await startService(answer);
  return startGateway({
    limits: { bufferedBytes: 1 },
    upstreams: { service: { url: service.url, format: "cbor" } },
    convert: true,
    routes: [{ path: "/proxied", upstream: "service" }],
  });
}

/** Sends the start of a request, and reads nothing. */
async function begin(
  url,
  { path = "/convert", type = "application/json", length = 16 * MB, more = "" },
  sent,
) {
  const socket = connect(Number(new URL(url).port), "127.0.0.1").on("error", () => {});
  afterFile(() => socket.destroy());
  await once(socket, "connect");
  const head = `POST ${path} HTTP/1.1\r\nhost: a\r\ncontent-type: ${type}\r\ncontent-length: ${length}\r\n${more}\r\n`;
  socket.write(join(head, sent));
  return socket;
}

/** Sends large requests until one is refused, since nothing tells us when the gateway has read the holder's bytes. */
async function firstRefusal(ask) {
  for (;;) {
    const reply = await ask();
    if (reply.status !== 200) return reply;
    await sleep(50);
  }
}

describe.concurrent("the budget on buffered bytes", { timeout: 90_000 }, () => {
  const bomb = gzipSync(text(8 * MB));
  test.each([
    ["a body", {}, LARGE],
    [
      "an inflated record",
      { path: "/convert?to=ndjson", more: "content-encoding: gzip\r\n" },
      bomb.subarray(0, -20),
    ],
    ["a record", { type: "application/x-ndjson" }, LARGE],
    ["held-back output", { type: "application/x-ndjson" }, `${text(1000)}\n`.repeat(1000)],
    ["records for a list", { path: "/convert?to=cbor", type: "application/x-ndjson" }, "{}\n".repeat(9000)],
    ["a Parquet file", { type: "application/vnd.apache.parquet" }, LARGE],
    ["output that is not read", { length: 15 * MB }, text(15 * MB)],
  ])(
    "counts %s, serves small requests meanwhile, and is freed when the client leaves",
    async (_, head, sent) => {
      const { url } = await startTight();
      const holder = await begin(url, head, sent);
      await sleep(500);
      const refused = await firstRefusal(() => postJson(url, "/convert", LARGE));
      expect([refused.status, refused.json.code, refused.headers["retry-after"]]).toEqual([
        503,
        "overloaded",
        "1",
      ]);
      expect((await postJson(url, "/convert", "[1]")).text).toBe("[1]");

      const waiting = postJson(url, "/convert", LARGE);
      holder.destroy();
      expect((await waiting).status).toBe(200);
    },
  );

  test("counts a service's reply", async () => {
    const reply = join([0x7a, 0, 0x10, 0, 0], times(MB, "x"));
    const { url } = await startTight(answerWith(200, { "content-type": "application/cbor" }, reply));
    const holder = await begin(url, {}, LARGE);
    expect((await firstRefusal(() => send(url, "/proxied"))).json.code).toBe("overloaded");
    holder.destroy();
    expect((await send(url, "/proxied")).json).toHaveLength(MB);
  });
});

test("a declared length holds nothing", async () => {
  const { url } = await startTight();
  await Promise.all(Array.from({ length: 50 }, () => begin(url, {}, "[")));
  expect((await postJson(url, "/convert", LARGE)).status).toBe(200);
});

test("requests that each hold part of a body take turns", async () => {
  const { url } = await startTight();
  const body = text(200_000);
  // On a busy machine, a cold thread could take all the time that the others may wait.
  await post(url, "/convert?to=ndjson", "application/x-ndjson", body);
  const replies = await Promise.all([
    ...["/convert", "/convert", "/proxied", "/proxied"].map((path) => postJson(url, path, body)),
    post(url, "/convert", "application/json", gzipSync(body), { "content-encoding": "gzip" }),
    post(url, "/convert", "application/json", brotliCompressSync(body), { "content-encoding": "br" }),
    post(url, "/convert?to=ndjson", "application/x-ndjson", body),
  ]);
  expect(replies.map((reply) => reply.text.trim() === body)).toEqual(replies.map(() => true));
});

test("refused requests give back what they held", async () => {
  const { url } = await startTight((_call, outgoing) => outgoing.destroy());
  const statuses = [];
  for (const [path, body, headers] of [
    ["/convert", `${LARGE}!`],
    ["/convert?to=ndjson", `[${LARGE},!`],
    ["/convert", gzipSync(text(17 * MB)), { "content-encoding": "gzip" }],
    ["/proxied", LARGE],
    ["/convert", LARGE],
  ]) {
    statuses.push((await post(url, path, "application/json", body, headers)).status);
  }
  expect(statuses).toEqual([400, 400, 413, 502, 200]);
});

test("many tiny chunks are gathered in order", async () => {
  const bytes = Buffer.from(Array.from({ length: 5000 }, (_, index) => index % 251));
  expect(
    await gather(
      [...bytes].map((byte) => Buffer.of(byte)),
      5000,
    ),
  ).toEqual(bytes);
});
