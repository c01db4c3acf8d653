// Sends a large NDJSON stream to delimited protobuf, by the command line and by HTTP, and reports peak memory.
// Usage: npm run loadtest:stream [-- MEGABYTES]
import { spawn } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { request } from "node:http";
import { pipeline } from "node:stream/promises";
import { fileURLToPath } from "node:url";
import { convert } from "../dist/index.js";
import { freePorts, startServer } from "./processes.js";
import { usageOf } from "./usage.js";

const TARGET_MB = 200;
const TIME_LIMIT_MS = 600_000;
const RECORDS_PER_CHUNK = 100;
const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const [cli, schemas, schema] = [here("../dist/cli/main.js"), here("orders.proto"), "bench.v1.Order"];

const megabytes = Number(process.argv[2] ?? 1000);
if (!(megabytes >= 1 && megabytes <= 10_000)) throw new Error("Give a size from 1 to 10000 megabytes");
const chunk = Buffer.from(
  `${readFileSync(here("documents/order-small.json"), "utf8").trim()}\n`.repeat(RECORDS_PER_CHUNK),
);
const chunkCount = Math.ceil((megabytes * 1e6) / chunk.length);

function* repeat(bytes) {
  for (let count = 0; count < chunkCount; count++) yield bytes;
}

async function digest(chunks) {
  const hash = createHash("sha256");
  for await (const bytes of chunks) hash.update(bytes);
  return hash.digest("hex");
}

const expected = await digest(
  repeat(await convert(chunk, { from: "ndjson", to: "protobuf-delimited", schemas: [schemas], schema })),
);

/** Reads the high-water mark after the last record has been sent, while the process is still there. */
async function measure(way, pid, input, output) {
  const start = performance.now();
  let peakMb;
  function* records() {
    yield* repeat(chunk);
    ({ peakMb } = usageOf(pid));
  }
  const [found] = await Promise.all([output.then(digest), pipeline(records, input)]);
  if (found !== expected) throw new Error(`The output by ${way} is wrong`);
  const seconds = (performance.now() - start) / 1000;
  const verdict = peakMb < TARGET_MB ? "met" : "missed";
  console.log(
    `${way}: ${megabytes} MB in ${seconds.toFixed(1)} s, peak ${peakMb.toFixed(0)} MB (under ${TARGET_MB}: ${verdict})`,
  );
}

const flags = ["--from", "ndjson", "--to", "protobuf-delimited", "--schemas", schemas, "--schema", schema];
const command = spawn(process.execPath, [cli, "convert", ...flags], {
  stdio: ["pipe", "pipe", "inherit"],
  timeout: TIME_LIMIT_MS,
});
await measure("CLI", command.pid, command.stdin, Promise.resolve(command.stdout));

const [port] = await freePorts(1);
const serve = [process.execPath, cli, "serve", "--port", port, "--admin-port", 0, "--schemas", schemas];
const gateway = await startServer("Polywire", serve, port);
const upload = request(`${gateway.url}/convert?from=ndjson&to=protobuf-delimited&schema=${schema}`, {
  method: "POST",
  signal: AbortSignal.timeout(TIME_LIMIT_MS),
});
await measure(
  "HTTP",
  gateway.pid,
  upload,
  once(upload, "response").then(([reply]) => reply),
);
await gateway.stop();
