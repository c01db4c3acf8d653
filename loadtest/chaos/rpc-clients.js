// Sends one job through somebody else's gRPC, gRPC-Web, Connect or WebSocket client, and says how it ended.
import { execFileSync } from "node:child_process";
import { on, once } from "node:events";
import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";
import { isDeepStrictEqual } from "node:util";
import { createFileRegistry, fromBinary, fromJson, toBinary, toJson } from "@bufbuild/protobuf";
import { FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
import { Code, createClient } from "@connectrpc/connect";
import {
  createConnectTransport,
  createGrpcWebTransport,
  Http2SessionManager,
} from "@connectrpc/connect-node";
import { Client, credentials, Metadata } from "@grpc/grpc-js";
import { WebSocket } from "ws";

const HUNG_AFTER_MS = 10_000;
const DEADLINE_MS = 5000;
const WATCH = "/chaos.v1.Jobs/Watch";

const buf = createRequire(import.meta.url).resolve("@bufbuild/buf/bin/buf");
const descriptors = execFileSync(process.execPath, [buf, "build", "--as-file-descriptor-set", "-o", "-"], {
  cwd: fileURLToPath(new URL(".", import.meta.url)),
});
const registry = createFileRegistry(fromBinary(FileDescriptorSetSchema, descriptors));
const [Jobs, Job] = [registry.getService("chaos.v1.Jobs"), registry.getMessage("chaos.v1.Job")];

async function* watchWith(transport, request, headers, signal) {
  const options = { headers, signal, timeoutMs: DEADLINE_MS };
  for await (const job of createClient(Jobs, transport).watch(fromJson(Job, request), options))
    yield toJson(Job, job);
}

/** One client's connections. Each method yields the replies to a request. */
export class RpcClients {
  constructor(url, agent) {
    this.url = url;
    this.agent = agent;
    this.sessions = new Http2SessionManager(url);
  }

  async *"grpc native"(request, headers, signal) {
    const options = { "grpc.enable_http_proxy": 0, "grpc.use_local_subchannel_pool": 1 };
    this.channel ??= new Client(new URL(this.url).host, credentials.createInsecure(), options);
    const write = (json) => Buffer.from(toBinary(Job, fromJson(Job, json)));
    const read = (bytes) => toJson(Job, fromBinary(Job, bytes));
    const metadata = Metadata.fromHttp2Headers(headers);
    const call = this.channel.makeServerStreamRequest(WATCH, write, read, request, metadata, {
      deadline: Date.now() + DEADLINE_MS,
    });
    signal.addEventListener("abort", () => call.on("error", () => {}).cancel());
    try {
      yield* call;
    } catch (error) {
      // A channel that has failed to connect would wait a second, and outlast the fault that excuses it.
      this.channel.close();
      this.channel = undefined;
      throw Object.assign(error, { rawMessage: error.details });
    }
  }

  "grpc web"(...call) {
    return watchWith(
      createGrpcWebTransport({ baseUrl: this.url, httpVersion: "1.1", nodeOptions: { agent: this.agent } }),
      ...call,
    );
  }

  "grpc connect"(...call) {
    const options = {
      baseUrl: this.url,
      httpVersion: "2",
      sessionManager: this.sessions,
      useBinaryFormat: false,
    };
    return watchWith(createConnectTransport(options), ...call);
  }

  async *"grpc websocket"(request, headers, signal) {
    const socket = new WebSocket(this.url + WATCH, {
      headers: { ...headers, "grpc-timeout": `${DEADLINE_MS}m` },
    });
    const closed = new Promise((resolve) => socket.on("close", resolve).on("error", () => {}));
    signal.addEventListener("abort", () => socket.terminate());
    const messages = on(socket, "message", { close: ["close"] });
    await once(socket, "open");
    socket.send(JSON.stringify(request));
    let problem;
    for await (const [text] of messages) {
      const message = JSON.parse(text);
      if (message.error) problem = message.error;
      else yield message;
    }
    const code = await closed;
    if (code === 1000) return;
    throw Object.assign(new Error(`closed with ${code}`), {
      code: code - 4000,
      rawMessage: problem?.detail,
      isShutdown: code === 1001,
    });
  }

  close() {
    this.channel?.close();
    this.sessions.abort();
  }
}

function endOf(job, records, error) {
  if (records.some(({ id }) => id !== job.id)) return "crossed";
  if (!isDeepStrictEqual(records, job.expected.slice(0, records.length))) return "wrong";
  if (!error) return records.length === job.expected.length ? "right" : "truncated";
  if (error.isShutdown) return "told to leave";
  if (/^The gateway failed/.test(error.rawMessage)) return "internal";
  if (error.code === Code.InvalidArgument && /^The /.test(error.rawMessage)) return "wrong";
  // The clients report a broken connection with the same codes, but in their own words.
  return /^The (?:service|reply|gateway)/.test(error.rawMessage) || error.code === Code.DeadlineExceeded
    ? "refused"
    : "broken";
}

export async function call(clients, job) {
  const { id, kind, cut, leave, body } = job;
  const started = performance.now();
  const controller = new AbortController();
  const timer = setTimeout(() => controller.abort("hung"), HUNG_AFTER_MS);
  const records = [];
  let error;
  try {
    for await (const record of clients[kind](JSON.parse(body), { "x-request-id": id }, controller.signal)) {
      records.push(record);
      if (leave) controller.abort("left");
    }
  } catch (failure) {
    error = failure;
  }
  clearTimeout(timer);
  const end = controller.signal.reason ?? endOf(job, records, error);
  return { id, kind, cut, started, ended: performance.now(), end, detail: error?.message };
}
