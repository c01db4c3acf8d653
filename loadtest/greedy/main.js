// Times one client's requests while another is greedy, in a fresh gateway for each load. All on loopback.
// Usage: npm run loadtest:greedy [-- LOAD...]
import { once, setMaxListeners } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { Worker } from "node:worker_threads";
import { startEchoService } from "../gateways.js";
import { HEAVY_TARGETS, startAsInImage } from "../heavy.js";
import { freePorts, startServer } from "../processes.js";
import { quantile } from "../quantile.js";
import { usageOf } from "../usage.js";
import { LOADS } from "./loads.js";

const SECONDS = 8;
const TARGETS = { smallMs: 100, mediumMs: 500, peakMb: HEAVY_TARGETS.peakMb };
const here = (path) => fileURLToPath(new URL(path, import.meta.url));

const PROTO = `syntax = "proto3"; package greedy; import "google/api/annotations.proto";
  message Text { string text = 1; }
  service Texts {
    rpc Get(Text) returns (Text);
    rpc Put(stream Text) returns (Text);
    rpc Large(Text) returns (stream Text) { option (google.api.http).post = "/large"; }
    rpc Small(Text) returns (stream Text) { option (google.api.http).post = "/small"; }
  }`;

const configFor = (httpPort, grpcPort, echoPort) => ({
  schemas: ["greedy.proto"],
  convert: true,
  log: { access: false },
  upstreams: {
    orders: { url: `http://127.0.0.1:${echoPort}`, format: "msgpack" },
    http: { url: `http://127.0.0.1:${httpPort}`, format: "msgpack" },
    files: { url: `http://127.0.0.1:${httpPort}`, format: "json" },
    grpc: { url: `grpc://127.0.0.1:${grpcPort}` },
  },
  routes: [
    { path: "/orders", upstream: "orders" },
    { path: "/socket", upstream: "http", websocket: "translate" },
    { path: "/download", upstream: "files" },
    { service: "greedy.Texts", upstream: "grpc", protocols: ["rest", "grpc"] },
  ],
});

async function measure(name, folder) {
  const ports = await freePorts(2);
  const service = await startServer(
    "The service",
    [process.execPath, here("service.js"), ...ports],
    ports[0],
  );
  writeFileSync(join(folder, "polywire.json"), JSON.stringify(configFor(...ports, new URL(echo.url).port)));
  const { url, pid, stop } = await startAsInImage(["--config", join(folder, "polywire.json")]);
  const polite = new Worker(here("polite-client.js"), { workerData: { url } });
  await once(polite, "message");
  const end = new AbortController();
  setMaxListeners(0, end.signal);
  LOADS[name]({ url, signal: end.signal });
  await sleep(SECONDS * 1000);
  polite.postMessage("stop");
  const [{ small, medium, failures }] = await once(polite, "message");
  const figures = {
    smallMs: quantile(small, 0.99),
    mediumMs: quantile(medium, 0.99),
    peakMb: usageOf(pid).peakMb,
  };
  end.abort();
  await Promise.all([stop(), service.stop()]);
  const isMet = failures.length === 0 && Object.keys(TARGETS).every((key) => figures[key] < TARGETS[key]);
  const cells = [name, ...Object.values(figures).map(Math.round), failures.length, isMet ? "met" : "MISSED"];
  console.log(`| ${cells.join(" | ")} |`);
}

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(LOADS);
const unknown = names.find((name) => !Object.hasOwn(LOADS, name));
if (unknown) throw new Error(`There is no load ${unknown}. Choose from ${Object.keys(LOADS).join(", ")}`);
const echo = await startEchoService(0);
const folder = mkdtempSync(join(tmpdir(), "polywire-greedy-"));
writeFileSync(join(folder, "greedy.proto"), PROTO);
console.log(`Targets: ${TARGETS.smallMs} ms, ${TARGETS.mediumMs} ms, ${TARGETS.peakMb} MB and no failure.\n`);
console.log("| Load | Small requests, p99 (ms) | 60 KB bodies, p99 (ms) | Peak (MB) | Failures | Targets |");
console.log("|---|---|---|---|---|---|");
for (const name of names) await measure(name, folder);
rmSync(folder, { recursive: true });
process.exit(0);
