import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { pino } from "pino";
import { expect, test, vi } from "vitest";
import { loadConfig } from "../../src/config/load.js";
import { assembleGateway } from "../../src/server.js";
import { folderWith } from "../support/helpers.js";
import { serveCli } from "../support/processes.js";
import { afterFile, post, postJson, startService } from "../support/servers.js";
import { metric } from "../threads/support.js";

const service = await startService();

function project(request) {
  const folder = folderWith({ "customer.schema.json": '{"type":"object"}' });
  const config = join(folder, "polywire.json");
  const save = (name, more = {}) => {
    const upstreams = { a: { url: service.url } };
    const routes = [{ path: "/x", upstream: "a", request: name }];
    const settings = { schemas: ["customer.schema.json"], registry: { store: "store" }, upstreams, routes };
    writeFileSync(config, JSON.stringify({ ...settings, ...more }));
  };
  save(request);
  return { folder, config, save };
}

async function start({ config }) {
  const logged = [];
  const logger = pino({}, { write: (line) => logged.push(JSON.parse(line).msg) });
  const located = await loadConfig({ config, port: "0", "admin-port": "0" }, {});
  const gateway = await assembleGateway(located, { logger });
  afterFile(() => gateway.close());
  return Object.assign(gateway, { logged }, await gateway.listen());
}

test("a mistyped schema name is named at start, in the log and not to clients", async () => {
  const { logged, url } = await start(project("custmer"));
  expect(logged).toContainEqual(expect.stringMatching(/\/x answers 503.*Did you mean "customer"\?/));
  expect(await postJson(url, "/x", {})).toMatchObject({
    status: 503,
    text: expect.not.stringContaining("customer"),
  });
});

test("a reload that would break a working route is refused and counted, until the registry has the name", async () => {
  const files = project("customer");
  const gateway = await start(files);
  files.save("custmer");
  expect(await gateway.reload()).toBe(false);
  expect(gateway.logged.at(-1)).toMatch(/reload failed.*\/x would answer 503.*"customer"/);
  expect((await postJson(gateway.url, "/x", {})).status).toBe(200);
  expect(await metric(gateway, "polywire_reload_failures_total")).toBeGreaterThan(0);

  await post(gateway.adminUrl, "/subjects/custmer/versions", "application/schema+json", '{"type":"array"}');
  expect((await postJson(gateway.url, "/x", [])).status).toBe(200);
});

test.each([
  ["limits", { depth: 5 }],
  ["cors", { origins: ["*"] }],
  ["rateLimit", { max: 1 }],
])("a change to %s is said to need a restart, and not to be reloaded", async (key, value) => {
  const files = project("customer");
  const { logged, reload } = await start(files);
  files.save("customer", { [key]: value });
  await reload();
  expect(logged.at(-1)).toContain(`a change to ${key} needs a restart`);
  expect(logged.join()).not.toContain("reloaded");
});

test("a new worker starts from the last good config and schemas, and follows their repair", async () => {
  const files = project("custmer");
  const program = await serveCli(["--workers", "2", "--config", files.config]);
  const pidsOf = (text) =>
    [...program.output.matchAll(new RegExp(`"pid":(\\d+).*${text}`, "g"))].map(([, pid]) => pid);
  const until = (text, count) => vi.waitUntil(() => pidsOf(text).length >= count, 15_000);
  const statusOf = async (body) => (await postJson(program.url, "/x", body, { connection: "close" })).status;
  const listening = `listening on ${program.url}"`;
  await until(listening, 2);
  files.save("customer");
  await until("routes reloaded", 2);

  writeFileSync(files.config, "{ broken");
  writeFileSync(join(files.folder, "customer.schema.json"), "{ broken");
  for (const [count, pid] of pidsOf(listening).entries()) {
    process.kill(Number(pid), "SIGKILL");
    await until(listening, 3 + count);
  }
  expect([await statusOf({}), await statusOf([])]).toEqual([200, 422]);

  writeFileSync(join(files.folder, "customer.schema.json"), '{"type":"array"}');
  files.save("customer");
  await until("routes reloaded", 4);
  expect(await statusOf([])).toBe(200);
  program.child.kill("SIGTERM");
  await program.exited;
});
