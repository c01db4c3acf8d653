import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { expect, test, vi } from "vitest";
import { convert } from "../../../src/index.js";
import { postJson, send, startGateway } from "../../support/servers.js";

/** The gateway shares this event loop, so this is what a long conversion does to it. */
const block = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);

test("one long block sheds nothing", async () => {
  const { url } = await startGateway({ overload: { eventLoopDelayMs: 300 } });
  await sleep(550);
  block(1500);
  const statuses = new Set();
  for (let count = 0; count < 25; count++) {
    statuses.add((await postJson(url, "/convert", "[1]")).status);
    await sleep(50);
  }
  expect([...statuses]).toEqual([200]);
});

test("sustained delay sheds all but /healthz, until it ends", async () => {
  const { url } = await startGateway({ overload: { eventLoopDelayMs: 50 } });
  const ask = () => postJson(url, "/convert", "[1]");
  const load = setInterval(() => block(150), 1);
  try {
    await vi.waitFor(
      async () => {
        const { status, headers, json } = await ask();
        expect([status, headers["retry-after"], json.code]).toEqual([503, "1", "overloaded"]);
      },
      { timeout: 20_000 },
    );
    expect((await send(url, "/healthz")).status).toBe(200);
  } finally {
    clearInterval(load);
  }
  await vi.waitUntil(async () => (await ask()).status === 200, { timeout: 20_000 });
});

test("records that are all at hand leave the event loop its turns", async () => {
  const settings = { from: "cbor-seq", to: "ndjson" };
  await convert(Buffer.alloc(1), settings);
  let turns = 0;
  let isDone = false;
  const converting = convert(Buffer.alloc(100_000), settings).finally(() => {
    isDone = true;
  });
  for (; !isDone; turns++) await nextTurn();
  expect(await converting).toHaveLength(200_000);
  expect(turns).toBeGreaterThan(10);
});
