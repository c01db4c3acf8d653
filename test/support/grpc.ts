import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { cpSync } from "node:fs";
import { request } from "node:http";
import { createRequire } from "node:module";
import { join } from "node:path";
import { promisify } from "node:util";
import { createFileRegistry, fromBinary, fromJson, toBinary, toJson } from "@bufbuild/protobuf";
import { FileDescriptorProtoSchema, FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
import { Metadata, Server, ServerCredentials } from "@grpc/grpc-js";
import protobuf from "protobufjs";
import { beforeEach, vi } from "vitest";
import { folderWith } from "./helpers.js";
import { ROOT } from "./processes.js";
import { afterFile, startGateway } from "./servers.js";

const require = createRequire(import.meta.url);

export const LAB = join(ROOT, "test/fixtures/grpc");

export function buildWithBuf(source, own) {
  const folder = folderWith();
  for (const part of ["buf", "google/api", "google/rpc"])
    cpSync(join(ROOT, "proto", part), join(folder, part), { recursive: true });
  cpSync(
    require.resolve("protobufjs/google/api/annotations.proto"),
    join(folder, "google/api/annotations.proto"),
  );
  cpSync(source, folder, { recursive: true });
  const paths = [...own, "google/rpc"].flatMap((path) => ["--path", path]);
  const flags = ["--as-file-descriptor-set", "--exclude-source-info", "-o", "-", ...paths];
  return execFileSync(process.execPath, [require.resolve("@bufbuild/buf/bin/buf"), "build", ...flags], {
    cwd: folder,
  });
}

/** The fixtures as buf compiles them. The service reads and writes with protobuf-es, so it shares no code with the gateway. */
export const DESCRIPTOR_SET = buildWithBuf(LAB, ["lab", "grpc"]);
export const registry = createFileRegistry(fromBinary(FileDescriptorSetSchema, DESCRIPTOR_SET));
const services = [...registry].filter(({ kind }) => kind === "service");

/** Messages are ProtoJSON objects throughout these tests. */
export function encodeMessage(name, json) {
  const type = registry.getMessage(name);
  return Buffer.from(toBinary(type, fromJson(type, json, { registry })));
}

export function decodeMessage(name, bytes) {
  const type = registry.getMessage(name);
  return toJson(type, fromBinary(type, bytes), { registry });
}

export function metadataOf(entries) {
  const metadata = new Metadata();
  for (const [name, values] of Object.entries(entries))
    for (const value of [values].flat()) metadata.add(name, value);
  return metadata;
}

/** A failure with `grpc-status-details-bin`. */
export function richStatus(code, message, details) {
  const bytes = encodeMessage("google.rpc.Status", { code, message, details });
  return { code, details: message, metadata: metadataOf({ "grpc-status-details-bin": bytes }) };
}

/** A handler for any kind of method: it sends the messages, then fails. */
export const failWith =
  (status, messages = []) =>
  (call, answer) => {
    if (answer) return answer(status);
    for (const message of messages) call.write(message);
    call.emit("error", status);
  };

export const replyWith = (message) => (_call, answer) => answer(null, message);

export const streamOf = (messages) => (call) => {
  for (const message of messages) call.write(message);
  call.end();
};

/** A handler that leaves the call to the test. */
export const hold = () => {};

function echoing({ methodKind, input, output }, record) {
  return (call, answer) => {
    if (methodKind === "unary") return answer(null, input === output ? call.request : {});
    if (methodKind === "server_streaming") return streamOf([call.request])(call);
    call.on("data", (message) => {
      record.messages.push(message);
      if (!answer) call.write(message);
    });
    call.on("end", () => (answer ? answer(null, { count: record.messages.length }) : call.end()));
  };
}

function addMethod(server, service, method) {
  const definition = {
    path: `/${method.parent.typeName}/${method.name}`,
    requestStream: /client|bidi/.test(method.methodKind),
    responseStream: /server|bidi/.test(method.methodKind),
    requestDeserialize: (bytes) => decodeMessage(method.input.typeName, bytes),
    responseSerialize: (reply) =>
      Buffer.isBuffer(reply) ? reply : encodeMessage(method.output.typeName, reply),
  };
  const handle = (call, answer) => {
    const record = {
      method: method.name,
      request: call.request,
      messages: [],
      metadata: call.metadata.getMap(),
      call,
      answer,
    };
    service.calls.push(record);
    (service.handler ?? echoing(method, record))(call, answer);
  };
  server.addService({ handle: definition }, { handle });
}

const { root: reflection } = protobuf.parse(`syntax = "proto3";
  message Request { oneof kind { string file = 3; string symbol = 4; string list = 7; } }
  message Reply { Request original = 2; Files files = 4; Services services = 6; Failure failure = 7; }
  message Files { repeated bytes file = 1; }
  message Services { repeated Service service = 1; }
  message Service { string name = 1; }
  message Failure { int32 code = 1; string message = 2; }`);

const withImports = (file) => [file, ...file.dependencies.flatMap(withImports)];

/** Servers differ: some send a file's imports along with it, others wait to be asked for each. */
function addReflection(server, version, sendsImports) {
  const own = `grpc.reflection.${version}.ServerReflection`;
  const answer = ({ kind, file, symbol }) => {
    if (kind === "list")
      return {
        services: { service: [own, ...services.map(({ typeName }) => typeName)].map((name) => ({ name })) },
      };
    const found = kind === "file" ? registry.getFile(file) : registry.get(symbol)?.file;
    if (!found) return { failure: { code: 5, message: "not found" } };
    const files = sendsImports ? [...new Set(withImports(found))] : [found];
    return { files: { file: files.map(({ proto }) => toBinary(FileDescriptorProtoSchema, proto)) } };
  };
  const definition = {
    path: `/${own}/ServerReflectionInfo`,
    requestStream: true,
    responseStream: true,
    requestDeserialize: (bytes) => reflection.lookupType("Request").decode(bytes),
    responseSerialize: (reply) => reflection.lookupType("Reply").encode(reply).finish(),
  };
  const handle = (call) =>
    call.on("data", (original) => call.write({ original, ...answer(original) })).on("end", () => call.end());
  server.addService({ handle: definition }, { handle });
}

/** A grpc-js server for every fixture. It records each call, and echoes unless a test sets `service.handler`. */
export async function startGrpc({ reflection, sendsImports = true, credentials, options } = {}) {
  let server: Server;
  const service = {
    port: 0,
    calls: [],
    handler: undefined,
    get last() {
      return service.calls.at(-1);
    },
    /** Resolves to the first call of this test, once it has arrived. */
    called: () => vi.waitUntil(() => service.calls[0], { timeout: 10_000, interval: 5 }),
    async start() {
      server = new Server(options);
      for (const method of services.flatMap(({ methods }) => methods)) addMethod(server, service, method);
      if (reflection) addReflection(server, reflection, sendsImports);
      const bind = promisify(server.bindAsync.bind(server));
      service.port = await bind(
        `127.0.0.1:${service.port}`,
        credentials ?? ServerCredentials.createInsecure(),
      );
      service.url = `${credentials ? "grpcs" : "grpc"}://127.0.0.1:${service.port}`;
    },
    stop: () => server.forceShutdown(),
    drain: () => promisify(server.tryShutdown.bind(server))(),
  };
  await service.start();
  afterFile(service.stop);
  return service;
}

/** A gateway with one route for every service of the fixtures. */
export const gatewayFor = (service, { route, upstream, ...config } = {}) =>
  startGateway({
    schemas: [LAB],
    upstreams: { lab: { url: service.url, ...upstream } },
    routes: [{ service: "*", upstream: "lab", ...route }],
    ...config,
  });

/** A service, which is reset before each test of the file, and the URL of a gateway in front of it. */
export async function startLab(config) {
  const service = await startGrpc();
  beforeEach(() => {
    service.calls.length = 0;
    service.handler = undefined;
  });
  return { service, url: (await gatewayFor(service, config)).url };
}

export const eventually = (check) => vi.waitFor(check, { timeout: 15_000, interval: 10 });

/** A request whose two directions the test drives. With a `content-type` it is a POST that stays open. */
export function open(base, path, headers = {}) {
  const uploads = "content-type" in headers;
  const outgoing = request(base, { path, headers, method: uploads ? "POST" : "GET", agent: false });
  const exchange = { outgoing, bytes: Buffer.alloc(0), text: "" };
  exchange.response = new Promise((resolve) => outgoing.on("response", resolve).on("error", () => {}));
  /** Reads the reply into `bytes` and `text`, and resolves to whether it was whole or cut. */
  exchange.read = async () => {
    const incoming = await Promise.race([exchange.response, once(outgoing, "close").then(hold, hold)]);
    if (!incoming) return "cut";
    try {
      for await (const chunk of incoming) {
        exchange.bytes = Buffer.concat([exchange.bytes, chunk]);
        exchange.text = exchange.bytes.toString();
      }
      return "whole";
    } catch {
      return "cut";
    }
  };
  if (uploads) outgoing.flushHeaders();
  else outgoing.end();
  return exchange;
}

export const jsonLines = (text) =>
  text
    .trimEnd()
    .split("\n")
    .map((line) => JSON.parse(line));
