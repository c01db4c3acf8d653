// The gateway's CPU for a cache hit beside a miss. All on loopback.
// Usage: npm run loadtest:cache [-- --redis redis://127.0.0.1:6379]
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import http from "node:http";
import http2 from "node:http2";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { encode } from "@msgpack/msgpack";
import protojson from "protobufjs/ext/protojson.js";
import { sendLoad } from "./load.js";
import { measureInTurn } from "./measure.js";
import { Order } from "./order-type.js";
import { AS_IN_THE_IMAGE, freePorts, reserveGatewayCore, startServer } from "./processes.js";
import { ratioOf } from "./ratio.js";
import { echoedOrder, SIZES } from "./workloads.js";

const SETUP = { connections: 16, seconds: 0.25, warmup: 4, runs: 20 };
/** With `no-cache`, every request asks the service and stores its reply again. */
const KINDS = {
  "no cache": ["plain", {}],
  miss: ["cached", { "cache-control": "no-cache" }],
  hit: ["cached", {}],
};

const { redis } = parseArgs({ options: { redis: { type: "string" } } }).values;
const here = (path) => fileURLToPath(new URL(path, import.meta.url));
let reply;

const plain = http.createServer((_request, response) =>
  response.setHeader("content-type", "application/msgpack").end(reply.msgpack),
);
const grpc = http2.createServer().on("stream", (stream) => {
  stream
    .on("error", () => {})
    .resume()
    .respond({ "content-type": "application/grpc" }, { waitForTrailers: true });
  stream.on("wantTrailers", () => stream.sendTrailers({ "grpc-status": "0" })).end(reply.frame);
});
await Promise.all([plain, grpc].map((server) => once(server.listen(0, "127.0.0.1"), "listening")));

async function startGateway(cache) {
  const folder = mkdtempSync(join(tmpdir(), "polywire-cache-"));
  const write = (name, content) => writeFileSync(join(folder, name), JSON.stringify(content));
  write("rules.yaml", { http: { rules: [{ selector: "bench.v1.Orders.Echo", get: "/grpc/*" }] } });
  write("polywire.json", {
    schemas: [here("orders.proto")],
    log: { access: false },
    redis: cache && redis && { url: redis },
    upstreams: {
      http: { url: `http://127.0.0.1:${plain.address().port}`, format: "msgpack" },
      grpc: { url: `grpc://127.0.0.1:${grpc.address().port}` },
    },
    routes: [
      { path: "/msgpack/*", upstream: "http", cache },
      { service: "bench.v1.Orders", upstream: "grpc", httpRules: "rules.yaml", cache },
    ],
  });
  const [port] = await freePorts(1);
  const flags = ["--config", join(folder, "polywire.json"), "--port", port, "--admin-port", 0];
  return startServer(
    "polywire",
    [...AS_IN_THE_IMAGE, process.execPath, here("../dist/cli/main.js"), "serve", ...flags],
    port,
    core,
  ).finally(() => rmSync(folder, { recursive: true }));
}

/** Each connection has a path of its own, so that misses do not share a call. */
function entrantFor(kind, path, workload) {
  const [name, headers] = KINDS[kind];
  const gateway = { ...gateways[name], name: kind };
  const requestOf = (connection) => ({ method: "GET", path: `${path}-${connection}`, headers });
  return { gateway, send: (requests) => sendLoad(gateway, workload, { ...SETUP, requests, requestOf }) };
}

const core = reserveGatewayCore();
const gateways = { plain: await startGateway(), cached: await startGateway({ ttlMs: 600_000 }) };
const rows = [];
for (const size of SIZES) {
  const workload = echoedOrder(size);
  const message = Order.encode(protojson.fromJsonString(Order, String(workload.body))).finish();
  reply = { msgpack: encode(JSON.parse(workload.body)), frame: Buffer.concat([Buffer.alloc(5), message]) };
  reply.frame.writeUInt32BE(message.length, 1);
  for (const service of ["msgpack", "grpc"]) {
    const entrants = Object.keys(KINDS).map((kind) => entrantFor(kind, `/${service}/${size}`, workload));
    const measured = await measureInTurn(
      entrants,
      [
        ["miss", "no cache"],
        ["hit", "no cache"],
      ],
      SETUP,
    );
    const [plain, miss, hit] = measured.map(({ runs }) => runs.map((run) => run.cpuMicros));
    const [missRatio, hitRatio] = [miss, hit].map((cpu) => {
      const { ratio, margin } = ratioOf(cpu, plain);
      return `${ratio.toFixed(2)} ±${Math.round(100 * margin)}%`;
    });
    rows.push({
      service,
      size,
      "no cache, µs": Math.round(measured[0].cpuMicros),
      miss: missRatio,
      hit: hitRatio,
    });
  }
}
console.table(rows);
await Promise.all(Object.values(gateways).map((gateway) => gateway.stop()));
process.exit(0);
