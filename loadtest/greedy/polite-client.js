// The other client. It has a thread of its own, so that making the load does not delay it.
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { Agent, request } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { parentPort, workerData } from "node:worker_threads";

const { url } = workerData;
const CONNECTIONS = 32;
const agent = new Agent({ keepAlive: true, maxSockets: CONNECTIONS });
const documentOf = (size) => readFileSync(new URL(`../documents/order-${size}.json`, import.meta.url));
const KINDS = {
  small: { path: "/orders", body: documentOf("small"), everyMs: 10 },
  // Too large for the event loop, so it needs a thread.
  medium: { path: "/convert?to=yaml", body: `[${Array(6).fill(documentOf("medium"))}]`, everyMs: 200 },
};
const results = { small: [], medium: [], failures: [] };

async function send({ path, body }) {
  const start = performance.now();
  const headers = { "content-type": "application/json" };
  const signal = AbortSignal.timeout(30_000);
  try {
    const [reply] = await once(
      request(url + path, { method: "POST", headers, agent, signal }).end(body),
      "response",
    );
    await once(reply.resume(), "end");
    if (reply.statusCode !== 200) results.failures.push(reply.statusCode);
  } catch (error) {
    results.failures.push(error.code);
  }
  return performance.now() - start;
}

for (let count = 0; count < 200; count++) await send(count % 20 ? KINDS.small : KINDS.medium);
await Promise.all(Array.from({ length: CONNECTIONS }, () => send(KINDS.small)));
parentPort.postMessage("ready");
let isOver = false;
parentPort.once("message", () => {
  isOver = true;
});
// Requests go by the clock, so a stall counts once for each request that it delays.
await Promise.all(
  Object.entries(KINDS).map(async ([name, kind]) => {
    const times = [];
    for (; !isOver; await sleep(kind.everyMs)) times.push(send(kind));
    results[name] = await Promise.all(times);
  }),
);
agent.destroy();
parentPort.postMessage(results);
