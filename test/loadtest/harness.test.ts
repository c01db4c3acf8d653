import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { expect, onTestFinished, test } from "vitest";
import { measureGrowth } from "../../loadtest/growth.js";
import { sendLoad } from "../../loadtest/load.js";
import { parseOptions } from "../../loadtest/options.js";
import { ratioOf } from "../../loadtest/ratio.js";
import { compare } from "../../loadtest/scenarios.js";
import { HAS_PROC, usageOf } from "../../loadtest/usage.js";
import { echoedOrder, refusedOrder } from "../../loadtest/workloads.js";
import { ROOT } from "../support/processes.js";

const QUICK = "--sizes small --runs 1 --seconds 0.1 --warmup 0 --connections 2".split(" ");
const LOAD = { requests: 10, connections: 2, seconds: 1 };

const loadtest = (...args) =>
  new Promise((resolve) => {
    execFile(process.execPath, [`${ROOT}loadtest/main.js`, ...QUICK, ...args], (error, stdout, stderr) =>
      resolve({ code: error ? error.code : 0, stdout, stderr }),
    );
  });

async function fakeGateway(answer) {
  let count = 0;
  const server = createServer(async (request, response) => answer(response, await text(request), ++count));
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return { name: "fake", url: `http://127.0.0.1:${server.address().port}` };
}

test.runIf(HAS_PROC)(
  "measures small requests beside heavy bodies",
  async () => {
    const { code, stdout, stderr } = await loadtest("--only", "heavy", "--formats", "msgpack");
    expect(code, stderr).toBe(0);
    const [, peakMb] = /msgpack to yaml .* \| (\d+) \| \w+ \|/.exec(stdout);
    expect(Number(peakMb)).toBeLessThan(512);
  },
  120_000,
);

test("runs the scenarios, and writes the table and the figures", async () => {
  const folder = mkdtempSync(join(tmpdir(), "loadtest-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const json = join(folder, "out.json");
  const only = "grpc,relay,http,validated,rejected,msgpack";
  const { code, stdout, stderr } = await loadtest("--only", only, "--json", json);
  expect(code, stderr).toBe(0);
  expect(stdout).toMatch(/gRPC service +\| plain-stack +\| small .* at least 1.7x \| +(met|missed)/);
  const { measurements, comparisons } = JSON.parse(readFileSync(json, "utf8"));
  expect(comparisons.map(({ scenario }) => scenario)).toEqual([
    "grpc",
    "relay",
    "relay-unlogged",
    "http",
    "validated",
    "rejected",
    "zod-request",
    "zod",
    "zod-changing",
    "json-schema",
    "no-schema",
    "like-for-like",
  ]);
  expect(measurements.filter(({ peakMb }) => peakMb > 0)).toHaveLength(17);
}, 120_000);

test("fails on a gateway that starts to round an id once the warm-up is over", async () => {
  // The warm-up is one request on each of the two connections. How many follow depends on the machine's speed.
  const { url } = await fakeGateway((response, body, count) =>
    response.end(count > 2 ? body.replace("9007199254740993", "9007199254740992") : body),
  );
  const { code, stdout, stderr } = await loadtest("--url", url, "--pid", `${process.pid}`);
  expect({ code, stdout }).toEqual({ code: 1, stdout: "" });
  expect(stderr).toContain("external answered wrongly, with status 200");
});

test("one error status fails a run, and so does accepting a bad order", async () => {
  const flaky = await fakeGateway((response, body, n) => response.writeHead(n === 7 ? 503 : 200).end(body));
  await expect(sendLoad(flaky, echoedOrder("small"), LOAD)).rejects.toThrow("status 503");
  await expect(sendLoad(flaky, refusedOrder("small"), LOAD)).rejects.toThrow("status 200");
});

test("accepts another spelling of the same order, split inside a character", async () => {
  const gateway = await fakeGateway((response, body) => {
    const reply = Buffer.from(body.replace('"userId"', '"user_id"').replace('"tags"', '"gift":false,"tags"'));
    const split = reply.indexOf("é") + 1;
    response.write(reply.subarray(0, split));
    response.end(reply.subarray(split));
  });
  expect((await sendLoad(gateway, echoedOrder("small"), LOAD)).latencies).toHaveLength(10);
});

test.each([
  ["--url http://gateway.invalid --pid 1", "loopback"],
  ["--url http://127.0.0.1.invalid --pid 1", "loopback"],
  ["--url http://127.0.0.1@gateway.invalid --pid 1", "loopback"],
  ["--url http://127.0.0.1:8080", "go together"],
  ["--seconds Infinity", "from 0.1 to 60"],
  ["--runs 1.5", "whole number"],
  ["--sizes huge", "small, medium, large"],
])("the options %s are refused before anything starts", (args, cause) => {
  expect(() => parseOptions(args.split(" "))).toThrow(cause);
});

test("a target is a floor for a saving and a ceiling for an overhead, round by round", () => {
  const cpu = {
    "plain-stack": [300, 600, 300],
    "polywire-grpc": [150, 300, 150],
    "polywire-passthrough": [50, 100, 100],
    "polywire-protobuf": [75, 150, 150],
  };
  const measurements = Object.entries(cpu).map(([gateway, rounds]) => ({
    gateway,
    runs: rounds.map((cpuMicros) => ({ cpuMicros })),
    size: "small",
    workload: "valid",
  }));
  expect(compare("grpc", "small", measurements)).toMatchObject({ ratio: expect.closeTo(2), met: true });
  expect(compare("http", "small", measurements)).toMatchObject({ ratio: expect.closeTo(1.5), met: false });
});

test("a ratio's interval narrows with more rounds", () => {
  const [few, many] = [4, 40].map((rounds) =>
    ratioOf(
      Array.from({ length: rounds }, (_, at) => (at % 2 ? 180 : 220)),
      Array(rounds).fill(100),
    ),
  );
  expect([few.ratio, many.ratio]).toEqual([expect.closeTo(1.99), expect.closeTo(1.99)]);
  expect([few.margin > 0.15, many.margin < 0.04]).toEqual([true, true]);
});

test("growth leaves out its warm-up, and is missed by any one step past twenty", async () => {
  const orders = [1, 10, 100].map((size) => ({ json: Buffer.alloc(size) }));
  const growthOf = (...times) => measureGrowth(orders, 1, () => times.shift());
  expect(await growthOf(1, 50, 900, 1, 20, 200)).toMatchObject({ steps: [20, 10], met: true });
  expect(await growthOf(1, 10, 100, 1, 5, 105)).toMatchObject({ steps: [5, 21], met: false });
});

test.runIf(HAS_PROC)("usage counts the processes below the one that is named", async () => {
  const holder = "globalThis.held = Buffer.alloc(2e8, 1); console.log('ready'); process.stdin.resume()";
  const child = spawn(process.execPath, ["-e", holder]);
  onTestFinished(() => child.kill());
  await once(child.stdout, "data");
  expect(usageOf(process.pid).residentMb - process.memoryUsage.rss() / 1e6).toBeGreaterThan(190);
});
