// Answers jobs over HTTP and gRPC with codecs that are not Polywire's, and notes each delivery in a ledger.
// Usage: node service.js HTTP_PORT GRPC_PORT LEDGER
import { once } from "node:events";
import { openSync, writeSync } from "node:fs";
import http from "node:http";
import http2 from "node:http2";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { decodeMulti, encode } from "@msgpack/msgpack";
import protobuf from "protobufjs";

const [httpPort, grpcPort, ledgerPath] = process.argv.slice(2);
const Job = protobuf
  .loadSync(fileURLToPath(new URL("chaos.proto", import.meta.url)))
  .lookupType("chaos.v1.Job");

// Written at once, so that it outlives SIGKILL.
const ledger = openSync(ledgerPath, "a");
const note = (event, headers) => writeSync(ledger, `${event} ${headers["x-request-id"]}\n`);

const MSGPACK = { read: (bytes) => [...decodeMulti(bytes)], write: encode };
const PROTOBUF = {
  read: (bytes) => [Job.toObject(Job.decode(bytes))],
  write: (job) => Job.encode(job).finish(),
};
const CODECS = {
  "/msgpack": MSGPACK,
  "/records": MSGPACK,
  "/protobuf": PROTOBUF,
  "/passthrough": {
    read: (bytes) =>
      String(bytes)
        .trim()
        .split("\n")
        .map((line) => JSON.parse(line)),
    write: (job) => Buffer.from(`${JSON.stringify(job)}\n`),
  },
};

function grpcFrame(job) {
  const frame = Buffer.concat([Buffer.alloc(5), PROTOBUF.write(job)]);
  frame.writeUInt32BE(frame.length - 5, 1);
  return frame;
}

/** Calls back only for a body that ended as a whole one does. */
function onJobs(stream, headers, read, answer) {
  note("delivered", headers);
  const chunks = [];
  stream.on("error", () => {}).on("data", (chunk) => chunks.push(chunk));
  stream.on("end", () => {
    if (stream.aborted) return;
    try {
      answer(read(Buffer.concat(chunks)));
    } catch {
      note("short", headers);
      stream.destroy();
    }
  });
}

/** Sends the first half, waits, and then sends the rest or breaks off. */
async function reply(stream, jobs, write, breakOff) {
  const [{ cut, delayMs }] = jobs;
  const records = jobs.map((job) => write({ ...job, served: true }));
  const whole = Buffer.concat(records);
  const half =
    cut === "between" ? Buffer.concat(records.slice(0, records.length >> 1)).length : (whole.length >> 1) + 1;
  stream.write(whole.subarray(0, half));
  if (delayMs || cut) await sleep(delayMs ?? 5);
  if (stream.destroyed) return;
  if (cut) breakOff(cut);
  else stream.end(whole.subarray(half));
}

// Idle connections close soon, so those that a resting gateway still holds are leaks.
const plain = http.createServer({ keepAliveTimeout: 4000 }, (request, response) => {
  const codec = CODECS[request.url];
  if (!codec) return response.end();
  const { headers, socket } = request;
  onJobs(request, headers, codec.read, (jobs) => {
    if (jobs.length !== jobs[0].count) throw new Error("Records are missing");
    response.setHeader("content-type", headers["content-type"]);
    reply(response, jobs, codec.write, (cut) =>
      cut === "between" ? socket.destroy() : socket.resetAndDestroy(),
    );
  });
});

const grpc = http2.createServer().on("stream", (stream, headers) => {
  const read = (frame) => PROTOBUF.read(frame.subarray(5));
  onJobs(stream, headers, read, ([job]) => {
    if (stream.destroyed || stream.closed) return;
    const { session } = stream;
    stream.respond({ ":status": 200, "content-type": "application/grpc" }, { waitForTrailers: true });
    stream.on("wantTrailers", () => stream.sendTrailers({ "grpc-status": "0" }));
    const jobs = Array.from({ length: job.count }, (_, index) => ({ ...job, part: index + 1 }));
    reply(stream, jobs, grpcFrame, (cut) =>
      cut === "connection" ? session.destroy() : stream.destroy(new Error("cut")),
    );
  });
});

await once(grpc.listen(Number(grpcPort), "127.0.0.1"), "listening");
plain.listen(Number(httpPort), "127.0.0.1");
