import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { buffer, text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { vi } from "vitest";
import { afterFile } from "./servers.js";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
/** The built command, which `npm test` builds first. */
export const CLI = `${ROOT}dist/cli/main.js`;

export async function runCli(args, { input = "", env = {}, cwd = ROOT } = {}) {
  const child = spawn(process.execPath, [CLI, ...args], {
    cwd,
    env: { ...process.env, ...env },
    timeout: 25_000,
  });
  child.stdin.on("error", () => {}).end(input);
  const [bytes, stderr, [code]] = await Promise.all([
    buffer(child.stdout),
    text(child.stderr),
    once(child, "exit"),
  ]);
  return { code, bytes, stdout: bytes.toString(), stderr };
}

/** Starts a program, by default in Node, and resolves once its output matches `ready`. */
export async function startProgram(args, ready, { env = {}, cwd = ROOT, command = process.execPath } = {}) {
  const child = spawn(command, args, { cwd, env: { ...process.env, ...env } });
  const program = { child, output: "", exited: once(child, "exit") };
  for (const stream of [child.stdout, child.stderr]) {
    stream.on("data", (chunk) => {
      program.output += chunk;
    });
  }
  afterFile(() => child.kill("SIGKILL"));
  await vi.waitUntil(() => ready.test(program.output) || child.exitCode !== null, { timeout: 20_000 });
  if (!ready.test(program.output)) throw new Error(`The program ended early:\n${program.output}`);
  return program;
}

/** `polywire serve` on free ports. */
export async function serveCli(args, settings = {}) {
  const listening = /listening on (http[^"]+)[\s\S]*listening on (http[^"]+)/;
  const program = await startProgram(
    [CLI, "serve", "--port", "0", "--admin-port", "0", ...args],
    listening,
    settings,
  );
  const [, adminUrl, url] = listening.exec(program.output);
  return Object.assign(program, { url, adminUrl });
}

/** The URLs of all that ran in a process whose NODE_V8_COVERAGE was this folder. */
export const scriptsLoaded = (folder) =>
  readdirSync(folder).flatMap((file) =>
    JSON.parse(readFileSync(`${folder}/${file}`, "utf8")).result.map((script) => script.url),
  );
