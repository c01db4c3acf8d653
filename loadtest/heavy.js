// Times small requests while four of the heaviest legal bodies are converted, in a fresh gateway for each format.
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { Agent, request } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { HEAVY_BODIES, HEAVY_SCHEMAS } from "./heavy-bodies.js";
import { AS_IN_THE_IMAGE, freePorts, startServer } from "./processes.js";
import { quantile } from "./quantile.js";
import { usageOf } from "./usage.js";

const here = (path) => fileURLToPath(new URL(path, import.meta.url));

export const HEAVY_TARGETS = { p99Ms: 100, peakMb: Math.floor((450 * 2 ** 20) / 1e6) };
const AT_ONCE = 4;
/** Small requests are sent by the clock, so a stall counts once for each request that it delays. */
const SMALL_EVERY_MS = 5;
const SMALL = readFileSync(here("documents/order-small.json"));

async function post(url, body, { agent, headers, status = 200 }) {
  const [reply] = await once(request(url, { method: "POST", agent, headers }).end(body), "response");
  let text = "";
  for await (const chunk of reply) if (reply.statusCode !== status) text += chunk;
  if (reply.statusCode !== status) throw new Error(`${url} answered ${reply.statusCode}: ${text}`);
}

async function timeSmallRequests(url, during) {
  const agent = new Agent({ keepAlive: true, maxSockets: 64 });
  const timed = async () => {
    const start = performance.now();
    await post(`${url}/convert?from=json&to=msgpack`, SMALL, { agent });
    return performance.now() - start;
  };
  const requests = [];
  try {
    for (let count = 0; count < 200; count++) await timed();
    const done = during().then(() => true);
    do requests.push(timed().catch((error) => error));
    while (!(await Promise.race([done, sleep(SMALL_EVERY_MS)])));
    const times = await Promise.all(requests);
    const failure = times.find((time) => time instanceof Error);
    if (failure) throw failure;
    return times;
  } finally {
    agent.destroy();
  }
}

/** A gateway with the memory settings of the image. */
export async function startAsInImage(flags, node = process.execPath) {
  const [port, adminPort] = await freePorts(2);
  const serve = [here("../dist/cli/main.js"), "serve", "--port", port, "--admin-port", adminPort, ...flags];
  const gateway = await startServer("Polywire", [...AS_IN_THE_IMAGE, node, ...serve], port);
  return { ...gateway, adminUrl: `http://127.0.0.1:${adminPort}` };
}

async function measure(name, uploads, node, folder) {
  const gateway = await startAsInImage(["--schemas", folder], node);
  try {
    const start = performance.now();
    const sendAll = () =>
      Promise.all(uploads.map(({ path, body, ...rest }) => post(gateway.url + path, body, rest)));
    const times = await timeSmallRequests(gateway.url, sendAll);
    return {
      name,
      bytes: Math.max(...uploads.map(({ body }) => body.length)),
      seconds: (performance.now() - start) / 1000,
      p99Ms: quantile(times, 0.99),
      longestMs: quantile(times, 1),
      peakMb: usageOf(gateway.pid).peakMb,
    };
  } finally {
    await gateway.stop();
  }
}

/** Each of `formats` four times over, and then the first four of them together. */
export async function measureHeavy(formats, node) {
  const folder = mkdtempSync(join(tmpdir(), "polywire-heavy-"));
  try {
    for (const [name, text] of Object.entries(HEAVY_SCHEMAS)) writeFileSync(join(folder, name), text);
    const uploads = [];
    const results = [];
    for (const name of formats) {
      console.error(`Measuring beside four heavy bodies: ${name}`);
      const { make, from = name, to, schema, charset, query = "", status } = HEAVY_BODIES[name];
      const path = `/convert?from=${from}&to=${to}${schema ? `&schema=${schema}` : ""}${query}`;
      const headers = charset && { "content-type": `application/x-www-form-urlencoded; charset=${charset}` };
      const upload = { path, headers, status, body: await make(from, { schema, schemas: [folder] }) };
      uploads.push(upload);
      results.push(await measure(`${name} to ${to}`, Array(AT_ONCE).fill(upload), node, folder));
    }
    if (uploads.length >= AT_ONCE)
      results.push(
        await measure(formats.slice(0, AT_ONCE).join(", "), uploads.slice(0, AT_ONCE), node, folder),
      );
    return results;
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

export function formatHeavy(results) {
  const { p99Ms, peakMb } = HEAVY_TARGETS;
  const rows = results.map((each) => {
    const verdict = each.p99Ms < p99Ms && each.peakMb < peakMb ? "met" : "MISSED";
    const figures = [each.bytes / 1e6, each.seconds].map((figure) => figure.toFixed(1));
    const whole = [each.p99Ms, each.longestMs, each.peakMb].map(Math.round);
    return `| ${[each.name, ...figures, ...whole, verdict].join(" | ")} |`;
  });
  return [
    `Small requests beside four heavy bodies. Targets: p99 under ${p99Ms} ms, peak under ${peakMb} MB.\n`,
    "| Bodies | MB each | Seconds | p99 (ms) | Longest (ms) | Peak (MB) | Targets |",
    "|---|---|---|---|---|---|---|",
    ...rows,
  ].join("\n");
}
