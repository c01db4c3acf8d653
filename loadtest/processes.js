import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";

/** Put in front of a command, this gives it the image's heap and malloc settings. */
export const AS_IN_THE_IMAGE = [
  "env",
  ...readFileSync(new URL("../Dockerfile", import.meta.url), "utf8")
    .match(/\b(?:NODE_OPTIONS=".*"|MALLOC_\w+=\d+)/g)
    .map((setting) => setting.replaceAll('"', "")),
];

const READY_WITHIN_MS = 20_000;
const running = new Set();
process.on("exit", () => {
  for (const child of running) child.kill("SIGKILL");
});

/** Moves this process, and so those that it starts, to one core. Returns another core for the gateways. */
export function reserveGatewayCore() {
  const affinity = spawnSync("taskset", ["-p", `${process.pid}`], { encoding: "utf8" });
  if (affinity.status !== 0) return undefined;
  const mask = BigInt(`0x${affinity.stdout.trim().split(" ").at(-1).replaceAll(",", "")}`);
  const cores = [...mask.toString(2)].reverse().flatMap((bit, core) => (bit === "1" ? [core] : []));
  if (cores.length < 2) return undefined;
  const moved = spawnSync("taskset", ["-acp", `${cores[0]}`, `${process.pid}`]);
  return moved.status === 0 ? cores.at(-1) : undefined;
}

/** Ports that are free now, and differ from each other. */
export async function freePorts(count) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, "127.0.0.1"));
  await Promise.all(servers.map((server) => once(server, "listening")));
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => once(server.close(), "close")));
  return ports;
}

async function isHealthy(url) {
  try {
    const response = await fetch(`${url}/healthz`, { signal: AbortSignal.timeout(1000) });
    await response.arrayBuffer();
    return response.ok;
  } catch {
    return false;
  }
}

/** Starts a server, and resolves once it answers on `port`. */
export async function startServer(name, command, port, core) {
  const url = `http://127.0.0.1:${port}`;
  const [program, ...args] = core === undefined ? command : ["taskset", "-c", `${core}`, ...command];
  // The caller's POLYWIRE_ variables would override the default settings that are being measured.
  const env = Object.fromEntries(Object.entries(process.env).filter(([key]) => !key.startsWith("POLYWIRE_")));
  const started = performance.now();
  const child = spawn(program, args, { env, stdio: ["ignore", "pipe", "pipe"] });
  running.add(child);
  let output = "";
  const keep = (text) => {
    output = `${output}${text}`.slice(-2000);
  };
  child.on("error", keep);
  for (const stream of [child.stdout, child.stderr]) stream.on("data", keep);
  const closed = new Promise((resolve) => child.on("close", resolve)).then(() => running.delete(child));

  while (!(await isHealthy(url))) {
    if (!running.has(child) || performance.now() - started > READY_WITHIN_MS)
      throw new Error(`${name} did not start:\n${output}`);
    await sleep(10);
  }
  const stop = () => {
    child.kill("SIGKILL");
    return closed;
  };
  return { url, child, pid: child.pid, readyMs: performance.now() - started, stop };
}
