// Builds the real Dockerfile with buildah, which needs root but neither a daemon nor an image registry.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { beforeAll, expect, it } from "vitest";
import { folderWith } from "../support/helpers.js";
import { ROOT } from "../support/processes.js";
import { afterFile, answerWith, postJson, startService } from "../support/servers.js";
import { baseFiles, npmMounts } from "./base-image.js";
import { run } from "./commands.js";

const store = folderWith();
const STORAGE = ["--root", `${store}/root`, "--runroot", `${store}/run`, "--storage-driver", "vfs"];
const buildah = async (...args) => (await run("buildah", [...STORAGE, ...args])).trim();
let container: string;
let image: { Entrypoint: string[]; Cmd: string[]; Healthcheck: { Test: string[] } };

function runArguments(command, env = {}) {
  const variables = Object.entries(env).flatMap(([name, value]) => ["--env", `${name}=${value}`]);
  return ["run", "--isolation", "chroot", ...variables, container, "--", ...command];
}
const inContainer = (command, env) => buildah(...runArguments(command, env));
const checkHealth = (url) =>
  inContainer(image.Healthcheck.Test.slice(1), { POLYWIRE_PORT: new URL(url).port });

/** Runs the image's own command. It shares this machine's network, so it is kept to free ports on loopback. */
async function startContainer(env) {
  const local = { POLYWIRE_HOST: "127.0.0.1", POLYWIRE_PORT: 0, POLYWIRE_ADMIN_PORT: 0, ...env };
  const args = [...STORAGE, ...runArguments([...image.Entrypoint, ...image.Cmd], local)];
  const child = spawn("buildah", args, { stdio: ["ignore", "pipe", "inherit"] });
  const exited = once(child, "exit");
  afterFile(() => child.kill());
  const urls = [];
  for await (const line of createInterface(child.stdout)) {
    const { pid, msg } = JSON.parse(line);
    urls.push(...(/listening on (\S+)/.exec(msg)?.slice(1) ?? []));
    if (urls.length === 2) return { url: urls[1], pid, exited };
  }
  throw new Error("The container ended before it listened");
}

/** Under chroot isolation the pid in the log is this machine's, which is checked before it is signalled. */
function terminate(pid) {
  expect(readFileSync(`/proc/${pid}/cmdline`, "utf8")).toContain("/usr/local/bin/polywire\0serve");
  process.kill(pid, "SIGTERM");
}

beforeAll(async () => {
  const base = await buildah("from", "scratch");
  await buildah("add", "--quiet", base, await baseFiles(), "/");
  await buildah("config", "--env", "PATH=/usr/local/bin:/usr/bin:/bin", base);
  await buildah("commit", "--quiet", "--rm", base, "localhost/base");
  const flags = "--isolation chroot --pull-never --format docker --build-arg BASE=localhost/base".split(" ");
  await buildah("bud", ...flags, ...(await npmMounts()), "--tag", "localhost/polywire", ROOT);
  image = JSON.parse(await buildah("inspect", "--type", "image", "localhost/polywire")).Docker.config;
  container = await buildah("from", "--pull-never", "localhost/polywire");
});

it("runs as uid 1000, without development tools or the right to change itself", async () => {
  const script = `JSON.stringify([process.getuid(), fs.existsSync("node_modules/typescript")])`;
  expect(await inContainer(["node", "-p", script])).toBe("[1000,false]");
  await expect(inContainer(["sh", "-c", ": >> dist/index.js"])).rejects.toThrow("Permission denied");
});

it("has polywire on its PATH, and the example's schemas load", async () => {
  expect(await inContainer(["polywire", "check", "--schemas", "examples/schemas"])).toContain("OK.");
});

it("proxies a request, passes its health check, and exits with 0 on SIGTERM", async () => {
  const service = await startService();
  const { url, pid, exited } = await startContainer({
    POLYWIRE_UPSTREAM: service.url,
    POLYWIRE_UPSTREAM_FORMAT: "msgpack",
  });
  try {
    expect((await postJson(url, "/ids", "86699530287996692")).text).toBe("86699530287996692");
    expect(service.calls[0].body.toString("hex")).toBe("cf013404c371025f14");
    await checkHealth(url);
  } finally {
    terminate(pid);
  }
  expect(await exited).toEqual([0, null]);
});

it("fails its health check when the answer is not a success", async () => {
  const unhealthy = await startService(answerWith(503, {}, ""));
  await expect(checkHealth(unhealthy.url)).rejects.toMatchObject({ code: 1 });
  expect(unhealthy.calls.map(({ url }) => url)).toEqual(["/healthz"]);
});
