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
import autocannon from "autocannon";
import protojson from "protobufjs/ext/protojson.js";
import { Order } from "./order-type.js";
import { freePorts, startServer } from "./processes.js";
import { median } from "./quantile.js";
import { usageOf } from "./usage.js";
import { echoedOrder, SIZES } from "./workloads.js";

const REQUESTS = { small: 4000, medium: 2000, large: 200 };
const ROUNDS = 5;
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
    [process.execPath, here("../dist/cli/main.js"), "serve", ...flags],
    port,
  ).finally(() => rmSync(folder, { recursive: true }));
}

/** Each connection has a path of its own, so that misses do not share a call. */
async function cpuMicros({ url, pid }, path, headers, amount, isRight) {
  let connections = 0;
  const before = usageOf(pid).cpuMicros;
  const { mismatches, errors } = await autocannon({
    url,
    amount,
    connections: 16,
    sampleInt: 50,
    setupClient: (client) => client.setRequests([{ path: `${path}-${connections++}`, headers }]),
    verifyBody: (body) => isRight(200, Buffer.from(body)),
  });
  if (mismatches + errors > 0) throw new Error(`${path}: ${mismatches} wrong replies and ${errors} errors`);
  return (usageOf(pid).cpuMicros - before) / amount;
}

const gateways = { plain: await startGateway(), cached: await startGateway({ ttlMs: 600_000 }) };
const rows = [];
for (const size of SIZES) {
  const { body, isRight } = echoedOrder(size);
  const message = Order.encode(protojson.fromJsonString(Order, String(body))).finish();
  reply = { msgpack: encode(JSON.parse(body)), frame: Buffer.concat([Buffer.alloc(5), message]) };
  reply.frame.writeUInt32BE(message.length, 1);
  for (const service of ["msgpack", "grpc"]) {
    const runs = Object.fromEntries(Object.keys(KINDS).map((kind) => [kind, []]));
    for (let round = 0; round <= ROUNDS; round++) {
      for (const [kind, [name, headers]] of Object.entries(KINDS))
        runs[kind].push(
          await cpuMicros(gateways[name], `/${service}/${size}`, headers, REQUESTS[size], isRight),
        );
    }
    // The first round only warms up.
    const micros = Object.entries(runs).map(([kind, all]) => [
      `${kind} µs`,
      Math.round(median(all.slice(1))),
    ]);
    rows.push({ service, size, ...Object.fromEntries(micros) });
  }
}
console.table(rows);
await Promise.all(Object.values(gateways).map((gateway) => gateway.stop()));
process.exit(0);
