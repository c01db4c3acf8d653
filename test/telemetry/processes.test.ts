import { once } from "node:events";
import { expect, test } from "vitest";
import { eventually } from "../support/grpc.js";
import { folderWith } from "../support/helpers.js";
import { scriptsLoaded, serveCli } from "../support/processes.js";
import { postJson, send, sendRaw } from "../support/servers.js";
import { scrape } from "./support.js";

const serve = (...flags) => serveCli(["--store", folderWith(), ...flags]);
const linesOf = ({ output }) =>
  output
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
const DROPPED = "polywire_log_lines_dropped_total";

/** Makes `count` access lines of about 800 bytes. */
function flood(url, count) {
  const head = `GET /${"x".repeat(600)} HTTP/1.1\r\nhost: a\r\n`;
  return sendRaw(url, `${`${head}\r\n`.repeat(count - 1)}${head}connection: close\r\n\r\n`);
}

async function stop({ child }) {
  const closed = once(child, "close");
  child.kill("SIGTERM");
  expect((await closed)[0]).toBe(0);
}

test("metrics cover all workers and outlive them, and their lines stay whole", async () => {
  const program = await serve("--workers", "2");
  const { url, adminUrl } = program;
  const workers = async () => (await scrape(adminUrl)).sum("polywire_workers");
  const served = async () => (await scrape(adminUrl)).sum("polywire_requests_total", { listener: "public" });
  const listening = (count) =>
    eventually(() => expect(program.output.match(/listening on/g)).toHaveLength(2 * count));
  await listening(2);
  await Promise.all([1, 2, 3, 4].map(() => flood(url, 100)));
  await eventually(async () => expect(await served()).toBe(400));
  for (let turn = 0; turn < 3; turn++) expect(await served()).toBe(400);
  await eventually(() => expect(linesOf(program).filter(({ status }) => status === 404)).toHaveLength(400));
  const pids = [
    ...new Set(
      linesOf(program)
        .filter(({ status }) => status)
        .map(({ pid }) => pid),
    ),
  ];
  expect(pids).toHaveLength(2);

  const cpuBefore = (await scrape(adminUrl)).sum("process_cpu_seconds_total");
  process.kill(pids[0], "SIGKILL");
  await eventually(() => expect(program.output).toContain("a worker died"));
  expect(await served()).toBe(400);
  expect((await scrape(adminUrl)).sum("process_cpu_seconds_total")).toBeGreaterThanOrEqual(cpuBefore);
  await listening(3);
  await postJson(url, "/convert", "1");
  expect([await served(), await workers()]).toEqual([401, 2]);
  await stop(program);
}, 60_000);

test("a stalled standard output loses lines and holds nothing up, and the rest is flushed at exit", async () => {
  const program = await serve();
  program.child.stdout.pause();
  for (let turn = 0; turn < 6; turn++) await flood(program.url, 400);
  const dropped = (await scrape(program.adminUrl)).sum(DROPPED);
  expect(dropped).toBeGreaterThan(0);
  program.child.stdout.resume();
  await eventually(() =>
    expect(linesOf(program).filter(({ status }) => status)).toHaveLength(2400 - dropped),
  );
  await send(program.url, "/last");
  await stop(program);
  expect(linesOf(program).at(-1).path).toBe("/last");
}, 60_000);

test("a closed standard output does no harm", async () => {
  const program = await serve();
  program.child.stdout.destroy();
  await flood(program.url, 3);
  await eventually(async () => expect((await scrape(program.adminUrl)).sum(DROPPED)).toBe(3));
  await stop(program);
}, 60_000);

test.each([
  [{}, false],
  [{ OTEL_EXPORTER_OTLP_ENDPOINT: "http://127.0.0.1:1", OTEL_TRACES_SAMPLER: "always_off" }, true],
])(
  "--access-log false turns the lines off, and with %j OpenTelemetry's SDK is loaded: %s",
  async (env, isLoaded) => {
    const coverage = folderWith();
    const program = await serveCli(["--store", folderWith(), "--access-log", "false"], {
      env: { ...env, NODE_V8_COVERAGE: coverage },
    });
    await scrape(program.adminUrl);
    await postJson(program.url, "/convert", "1");
    await stop(program);
    expect(program.output).not.toContain('"request"');
    expect(scriptsLoaded(coverage).some((url) => url.includes("@opentelemetry/sdk-trace-base"))).toBe(
      isLoaded,
    );
  },
  60_000,
);
