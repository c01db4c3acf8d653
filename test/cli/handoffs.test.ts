import { get } from "node:http";
import { expect, test, vi } from "vitest";
import { serveCli } from "../support/processes.js";

test("a connection on its way to a worker that dies is closed, and does not hang", async () => {
  const program = await serveCli(["--workers", "2"]);
  const listening = () =>
    [...program.output.matchAll(/"pid":(\d+).*listening on (http[^"]+)/g)].filter(
      (match) => match[2] === program.url,
    );
  await vi.waitUntil(() => listening().length === 2, 15_000);
  const victim = Number(listening()[0][1]);

  // A stopped worker is dealt one connection, and never acknowledges it.
  process.kill(victim, "SIGSTOP");
  const ends = [];
  try {
    for (let count = 0; count < 4; count++) {
      const call = get(`${program.url}/healthz`, { agent: false }, (reply) =>
        ends.push(reply.resume().statusCode),
      );
      call.on("error", (error) => ends.push(error.code));
    }
    await vi.waitUntil(() => ends.length === 3, 10_000);
  } finally {
    process.kill(victim, "SIGKILL");
  }
  await vi.waitUntil(() => ends.length === 4, 5000);
  expect(ends).toEqual([200, 200, 200, "ECONNRESET"]);
});
