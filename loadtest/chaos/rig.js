// The service and the gateway under test, on loopback, with their files in a scratch folder.
import { once } from "node:events";
import { mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { get } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { freePorts, startServer } from "../processes.js";
import { startRelay } from "./relay.js";

const WORKERS = 2;
const WAIT_MS = 20_000;
const here = (path) => fileURLToPath(new URL(path, import.meta.url));

async function until(isDone, what) {
  for (const deadline = performance.now() + WAIT_MS; !isDone(); await sleep(10)) {
    if (performance.now() > deadline) throw new Error(`Waited ${WAIT_MS} ms in vain for ${what}`);
  }
}

function configFor({ http }, grpc) {
  const url = `http://127.0.0.1:${http}`;
  const route = (name, more) => ({ method: "POST", path: `/${name}`, upstream: name, ...more });
  return {
    schemas: ["chaos.proto"],
    convert: true,
    upstreams: {
      msgpack: { url, format: "msgpack" },
      protobuf: { url, format: "protobuf" },
      passthrough: { url },
      records: { url, format: "msgpack-seq" },
      grpc: { url: `grpc://127.0.0.1:${grpc}` },
    },
    routes: [
      route("msgpack"),
      route("protobuf", { request: "chaos.v1.Job", response: "chaos.v1.Job" }),
      route("passthrough"),
      route("records", { formats: ["ndjson"] }),
      {
        service: "chaos.v1.Jobs",
        upstream: "grpc",
        protocols: ["rest", "grpc", "grpc-web", "connect", "websocket"],
      },
    ],
  };
}

export class Rig {
  /** Process ids, oldest first. */
  workers = [];
  /** Deaths of workers that nobody asked for. */
  crashes = [];
  #folder = mkdtempSync(join(tmpdir(), "polywire-chaos-"));
  #killed = new Set();
  #reloaded = new Set();
  #edits = 0;
  #relay;

  async start() {
    process.on("exit", () => rmSync(this.#folder, { recursive: true, force: true }));
    const [http, grpc, gateway] = await freePorts(3);
    this.ports = { http, grpc, gateway };
    this.#relay = await startRelay(grpc);
    writeFileSync(
      join(this.#folder, "polywire.json"),
      JSON.stringify(configFor(this.ports, this.#relay.port)),
    );
    this.#editSchema();
    await this.startService();
    await this.startGateway();
  }

  readLedger() {
    return readFileSync(join(this.#folder, "ledger"), "utf8");
  }

  async startService() {
    const { http, grpc } = this.ports;
    const command = [process.execPath, here("service.js"), http, grpc, join(this.#folder, "ledger")];
    this.service = await startServer("The service", command, http);
  }

  async startGateway() {
    const port = this.ports.gateway;
    const flags = [
      "--config",
      join(this.#folder, "polywire.json"),
      "--port",
      port,
      "--admin-port",
      0,
      "--workers",
      WORKERS,
    ];
    this.workers = [];
    const command = [process.execPath, here("../../dist/cli/main.js"), "serve", ...flags];
    this.gateway = await startServer("The gateway", command, port);
    createInterface(this.gateway.child.stdout).on("line", (line) => this.#readLog(line));
    await this.#allWorkers();
  }

  async stopGateway() {
    const { child } = this.gateway;
    const exit = once(child, "exit", { signal: AbortSignal.timeout(WAIT_MS) });
    child.kill("SIGTERM");
    const [code, signal] = await exit;
    if (code !== 0) throw new Error(`After SIGTERM the gateway ended with ${code ?? signal}`);
  }

  /** The youngest, so that the oldest lives for as long as the gateway does. */
  async killWorker() {
    const pid = this.workers.pop();
    this.#killed.add(pid);
    process.kill(pid, "SIGKILL");
    await this.#allWorkers();
  }

  /** Resolves once the gateway has given up on each connection to the gRPC service. */
  async silenceGrpc() {
    this.#relay.silence();
    await until(() => this.#relay.silentCount() === 0, "the silent connections to be replaced");
  }

  async reload() {
    this.#reloaded.clear();
    this.#editSchema();
    this.gateway.child.kill("SIGHUP");
    await until(() => this.#reloaded.size === WORKERS, "every worker to reload");
  }

  #editSchema() {
    const path = join(this.#folder, "chaos.proto");
    writeFileSync(`${path}.new`, `${readFileSync(here("chaos.proto"))}message Edit${++this.#edits} {}\n`);
    renameSync(`${path}.new`, path);
  }

  /** A worker shows that it serves by logging a request. */
  async #allWorkers() {
    const probes = setInterval(
      () =>
        get(`${this.gateway.url}/probe`, { agent: false }, (reply) => reply.resume()).on("error", () => {}),
      50,
    );
    await until(() => this.workers.length === WORKERS, "the workers to serve").finally(() =>
      clearInterval(probes),
    );
  }

  #readLog(line) {
    if (!line.startsWith("{")) return;
    const { pid, msg, worker, status } = JSON.parse(line);
    if (msg === "schemas and routes reloaded") this.#reloaded.add(pid);
    if (msg?.startsWith("a worker died") && !this.#killed.has(worker)) this.crashes.push(line);
    if (status && !this.#killed.has(pid) && !this.workers.includes(pid)) this.workers.push(pid);
  }
}
