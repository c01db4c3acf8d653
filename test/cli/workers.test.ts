import { expect, test, vi } from "vitest";
import { runCli, serveCli } from "../support/processes.js";
import { postJson } from "../support/servers.js";

test("workers share the port, one that dies is replaced, and all stop on SIGTERM", async () => {
  const program = await serveCli(["--workers", "2"]);
  const listening = () =>
    [...program.output.matchAll(/"pid":(\d+).*listening on (http[^"]+)/g)]
      .filter((match) => match[2] === program.url)
      .map((match) => Number(match[1]));
  await vi.waitUntil(() => listening().length === 2, 15_000);

  process.kill(listening()[0], "SIGKILL");
  await vi.waitUntil(() => listening().length === 3, 15_000);
  for (let count = 0; count < 4; count++) {
    expect((await postJson(program.url, "/convert?to=cbor", [1], { connection: "close" })).hex).toBe("8101");
  }

  program.child.kill("SIGTERM");
  expect(await program.exited).toEqual([0, null]);
  for (const pid of listening()) expect(() => process.kill(pid, 0)).toThrow("ESRCH");
});

test("a fault at start-up is printed once, and nothing keeps running", async () => {
  const { code, stderr } = await runCli(["serve", "--workers", "3", "--schemas", "missing"]);
  expect([code, stderr.match(/no such file/g)]).toEqual([1, ["no such file"]]);
});
