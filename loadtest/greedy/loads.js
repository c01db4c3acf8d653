// What one greedy client does. Each load starts its traffic and returns, and `signal` ends it.
import http from "node:http";
import http2 from "node:http2";
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { gzipSync } from "node:zlib";

const JSON_TYPE = { "content-type": "application/json" };
const GRPC = { "content-type": "application/grpc", te: "trailers" };
const EMPTY_MESSAGE = Buffer.alloc(5);
const ignore = () => {};
const times = (count, make) => Array.from({ length: count }, make);

/** A few hundred bytes whose aliases stand for nearly as much work as the event loop takes on. */
const ALIASES = [
  `a: &a [${times(40, () => "1")}]`,
  `b: &b [${times(20, () => "*a")}]`,
  `c: [${times(12, () => "*b")}]`,
].join("\n");
const YAML_700_KB = "- {a: 1, b: [x, y]}\n".repeat(35_000);
const YAML_PATH = "/convert?from=yaml&to=json";

function streams({ url, signal }, connections, each, headers, use) {
  times(connections, () => {
    const session = http2.connect(url, { maxSessionMemory: 65_536 }).on("error", ignore);
    signal.addEventListener("abort", () => session.destroy());
    const open = () => {
      if (session.destroyed || session.closed) return;
      use(session.request({ ":method": "POST", ...headers }).on("error", ignore), open);
    };
    return times(each, open);
  });
}

/** Sends the body again as soon as it is answered. */
const resending = (body) => (stream, open) => stream.end(body).resume().on("close", open);

function socketTo({ url, signal }) {
  const socket = connect(new URL(url).port, "127.0.0.1").on("error", ignore);
  signal.addEventListener("abort", () => socket.destroy());
  return socket;
}

function repeat(stream, bytes) {
  const write = () => stream.destroyed || stream.write(bytes, (error) => error || setImmediate(write));
  write();
}

const headOf = (path, length) => `POST ${path} HTTP/1.1\r\nHost: a\r\nContent-Length: ${length}\r\n\r\n`;

function posting({ url, signal }, count, path, body, headers) {
  const post = () =>
    signal.aborted ||
    http
      .request(url + path, { method: "POST", headers, signal }, (reply) => reply.resume().on("close", post))
      .on("error", ignore)
      .end(body);
  times(count, post);
}

export const LOADS = {
  "large-replies": (target) =>
    streams(target, 1, 128, { ":path": "/greedy.Texts/Get", ...GRPC }, resending(EMPTY_MESSAGE)),
  "unread-streams": (target) => times(32, () => socketTo(target).pause().write(headOf("/large", 0))),
  "many-unread-streams": (target) =>
    streams(target, 10, 256, { ":path": "/small" }, (stream) => stream.end().pause()),
  "unread-downloads": (target) =>
    streams(target, 10, 256, { ":method": "GET", ":path": "/download" }, (stream) => stream.pause()),
  "unfinished-bodies": (target) =>
    streams(target, 25, 256, { ":path": "/convert?to=cbor", ...JSON_TYPE }, (stream) =>
      stream.write(Buffer.alloc(64_000, " ")),
    ),
  "unfinished-csv": (target) =>
    streams(target, 19, 256, { ":path": "/convert?from=csv&to=ndjson" }, (stream) =>
      stream.write("a,b\n1,2\n"),
    ),
  "yaml-aliases": (target) => streams(target, 1, 256, { ":path": YAML_PATH }, resending(ALIASES)),
  "empty-messages": (target) =>
    streams(target, 1, 16, { ":path": "/greedy.Texts/Put", ...GRPC }, (stream) =>
      repeat(stream, Buffer.alloc(65_535)),
    ),
  pipelining(target) {
    const batch = (headOf(YAML_PATH, ALIASES.length) + ALIASES).repeat(128);
    const socket = socketTo(target).resume();
    const timer = setInterval(() => (socket.destroyed ? clearInterval(timer) : socket.write(batch)), 1000);
    socket.write(batch);
  },
  "websocket-bytes"(target) {
    const socket = socketTo(target);
    const key = `Sec-WebSocket-Key: ${"A".repeat(22)}==\r\nSec-WebSocket-Version: 13`;
    socket.write(
      `GET /socket HTTP/1.1\r\nHost: a\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n${key}\r\n\r\n`,
    );
    socket.once("data", () => repeat(socket, Buffer.alloc(7 * 9000, "81810000000031", "hex")));
  },
  "gzip-bodies": (target) =>
    posting(target, 10, YAML_PATH, gzipSync(YAML_700_KB), { "content-encoding": "gzip" }),
  "queued-bodies": (target) =>
    streams(target, 2, 150, { ":path": YAML_PATH }, resending(YAML_700_KB.slice(0, 60_000))),
  async leaving(target) {
    while (!target.signal.aborted) {
      const socket = socketTo(target);
      socket.write(headOf(YAML_PATH, YAML_700_KB.length) + YAML_700_KB);
      await sleep(100);
      socket.destroy();
    }
  },
  "paused-uploads": (target) =>
    times(7, () => socketTo(target).write(headOf(YAML_PATH, 16_000_000) + " ".repeat(1_500_000))),
};
