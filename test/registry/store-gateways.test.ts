import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { folderWith } from "../support/helpers.js";
import { runCli, serveCli } from "../support/processes.js";
import { send, startGateway } from "../support/servers.js";
import { expectServes, expectSharedRegistrations, register } from "./store-api.js";
import { eventually } from "./store-contract.js";

/** Node's permission model refuses every write, also to root, whom file modes do not stop. */
const PERMISSION = process.allowedNodeEnvironmentFlags.has("--permission")
  ? "--permission"
  : "--experimental-permission";

async function storeWithSubject() {
  const store = folderWith();
  expect((await register(await startGateway({ registry: { store } }), "event")).status).toBe(200);
  return store;
}

describe("gateways on a folder", () => {
  it("share it between two workers and another gateway", async () => {
    const store = join(folderWith(), "store");
    const workers = await serveCli(["--store", store, "--workers", "2"]);
    await expectSharedRegistrations([workers, await startGateway({ registry: { store } })]);
    workers.child.kill("SIGTERM");
    expect(await workers.exited).toEqual([0, null]);
  });

  it("keep in ./.polywire what they acknowledged before kill -9", async () => {
    const cwd = folderWith();
    const killed = await serveCli([], { cwd });
    expect(readdirSync(cwd)).toEqual([]);
    const acknowledged = new Map();
    await Promise.allSettled(
      Array.from({ length: 40 }, async (_, index) => {
        acknowledged.set(`s${index}`, (await register(killed, `s${index}`, `f${index}`)).json.id);
        if (acknowledged.size === 10) killed.child.kill("SIGKILL");
      }),
    );
    expect(await killed.exited).toEqual([null, "SIGKILL"]);
    const { adminUrl } = await startGateway({ registry: { store: join(cwd, ".polywire") } });
    for (const [subject, id] of acknowledged) {
      expect((await send(adminUrl, `/subjects/${subject}/versions/1`)).json).toMatchObject({ subject, id });
    }
  });

  it("serve and follow one that they cannot write, and refuse writes", async () => {
    const store = await storeWithSubject();
    const env = { NODE_OPTIONS: `${PERMISSION} --allow-fs-read=*` };
    const reader = await serveCli(["--store", store], { env });
    await expectServes(reader, "event");
    expect((await register(reader, "event")).json.id).toBe(1);
    expect((await register(reader, "refused")).status).toBe(503);
    await eventually(() => expect(reader.output).toContain("cannot be written"));
    await register(await startGateway({ registry: { store } }), "later");
    await eventually(() => expectServes(reader, "later"));
  });

  it.each([
    ["0000000001.entry", "cut short", /damaged: 0000000001.entry does not match/],
    ["format", "polywire-store 2\n", /has format 2/],
  ])("do not start with a foreign %s, and leave it alone", async (name, content, message) => {
    const store = await storeWithSubject();
    writeFileSync(join(store, name), content);
    const { code, stderr } = await runCli(["serve", "--port", "0", "--admin-port", "0", "--store", store]);
    expect([code, stderr]).toEqual([1, expect.stringMatching(message)]);
    expect(readFileSync(join(store, name), "utf8")).toBe(content);
  });
});
