/** One small API behind every kind of service. Each records the names that it is sent, and answers with a secret too. */
import { once } from "node:events";
import { createServer } from "node:net";
import { join } from "node:path";
import { createFileRegistry, fromBinary, fromJson, toBinary } from "@bufbuild/protobuf";
import { FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
import { Server, ServerCredentials } from "@grpc/grpc-js";
import { decode, encode } from "@msgpack/msgpack";
import { buildWithBuf } from "../support/grpc.js";
import { folderWith } from "../support/helpers.js";
import { afterFile, startService } from "../support/servers.js";

const USER = {
  type: "object",
  properties: { user_name: { type: "string", minLength: 2 }, secret: { type: "string" } },
  additionalProperties: false,
};
const content = { "application/json": { schema: USER } };
const responses = { 200: { description: "", content } };

const protos = folderWith({
  "users.proto": `syntax = "proto3";
    import "buf/validate/validate.proto";
    import "google/api/annotations.proto";
    message Person { string user_name = 1 [(buf.validate.field).string.min_len = 2]; string secret = 2; }
    message Nothing {}
    service Users {
      rpc Get(Nothing) returns (Person) { option (google.api.http).get = "/user"; option idempotency_level = NO_SIDE_EFFECTS; }
      rpc Put(Person) returns (Person) { option (google.api.http) = { post: "/user" body: "*" }; }
      rpc Chat(stream Person) returns (stream Person);
    }`,
});
const others = folderWith({
  "users.mjs": `import * as z from "zod";
    const name = z.string().min(2);
    const older = z.object({ name: z.string(), secret: z.string().optional() });
    export const user = z.object({ user_name: name, secret: z.string().optional() });
    export const userUp = z.codec(older, user, {
      decode: ({ name, ...rest }) => ({ user_name: name, ...rest }),
      encode: ({ user_name, ...rest }) => ({ name: user_name, ...rest }),
    });`,
  "people.thrift": `struct Member { 1: string user_name, 2: string secret }
    service People { Member get(), Member put(1: required string user_name) }`,
});
const openapi = join(
  folderWith({
    "api.json": JSON.stringify({
      openapi: "3.1.0",
      info: { title: "", version: "" },
      paths: {
        "/user": { get: { responses }, post: { operationId: "put", requestBody: { content }, responses } },
      },
    }),
  }),
  "api.json",
);

export const schemas = [protos, others];
export const registry = createFileRegistry(
  fromBinary(FileDescriptorSetSchema, buildWithBuf(protos, ["users.proto"])),
);
/** A read is recorded as "get". */
export const seen = [];

function handle(name) {
  seen.push(name ?? "get");
  return { user_name: name ?? `Ada ${seen.length}`, secret: "hunter2" };
}

const http = await startService(({ body, headers }, outgoing) => {
  const isJson = headers.accept.includes("json");
  const reply = handle(body.length > 0 ? (isJson ? JSON.parse(body) : decode(body)).user_name : undefined);
  outgoing.setHeader("content-type", isJson ? "application/json" : "application/msgpack");
  outgoing.end(isJson ? JSON.stringify(reply) : encode(reply));
});

async function startGrpc() {
  const server = new Server();
  for (const { name, input, output, methodKind } of registry.getService("Users").methods) {
    const isStream = methodKind !== "unary";
    const definition = {
      path: `/Users/${name}`,
      requestStream: isStream,
      responseStream: isStream,
      requestDeserialize: (bytes) => fromBinary(input, bytes),
      responseSerialize: (reply) => Buffer.from(toBinary(output, fromJson(output, reply))),
    };
    const run = (call, answer) =>
      answer
        ? answer(null, handle(call.request.userName))
        : call.on("data", ({ userName }) => call.write(handle(userName))).on("end", () => call.end());
    server.addService({ run: definition }, { run });
  }
  afterFile(() => server.forceShutdown());
  return new Promise((resolve) =>
    server.bindAsync("127.0.0.1:0", ServerCredentials.createInsecure(), (_, port) => resolve(port)),
  );
}

/** Thrift's framed binary protocol. A small call arrives in one piece. */
async function startThrift() {
  const sized = (bytes) => Buffer.concat([Buffer.of(0, 0, 0, bytes.length), bytes]);
  const field = (id, text) => Buffer.concat([Buffer.of(11, 0, id), sized(Buffer.from(text))]);
  const server = createServer((socket) =>
    socket
      .on("error", () => {})
      .on("data", (frame) => {
        const fields = 16 + frame.readUInt32BE(8);
        const { user_name, secret } = handle(
          frame[fields] === 11 ? String(frame.subarray(fields + 7, -1)) : undefined,
        );
        const head = Buffer.from(frame.subarray(4, fields)).fill(2, 3, 4);
        socket.write(
          sized(
            Buffer.concat([
              head,
              Buffer.of(12, 0, 0),
              field(1, user_name),
              field(2, secret),
              Buffer.of(0, 0),
            ]),
          ),
        );
      }),
  );
  afterFile(() => void server.close());
  await once(server.listen(0, "127.0.0.1"), "listening");
  return server.address().port;
}

const CODEC = { request: "userUp", response: "userUp" };
const REST = { write: "/user", read: ["GET", "/user"] };

/** `routes` takes the keys for its read and for its write. `versions` is what the write needs for a version 1. */
export const SERVICES = {
  "a path route": {
    ...REST,
    upstream: { url: http.url, format: "msgpack" },
    versions: { 1: CODEC },
    routes: (read, write) => [
      { method: "GET", path: "/user", response: "user", ...read },
      { method: "POST", path: "/user", request: "user", response: "user", ...write },
    ],
  },
  "an OpenAPI route": {
    ...REST,
    upstream: { url: http.url },
    versions: { 1: { operations: { put: CODEC } } },
    routes: (read, write) => [{ openapi, ...read, ...write }],
  },
  "a gRPC route": {
    ...REST,
    upstream: { url: `grpc://127.0.0.1:${await startGrpc()}` },
    versions: { 1: { operations: { Put: CODEC } } },
    routes: (read, write) => [
      {
        service: "Users",
        protocols: ["rest", "grpc", "grpc-web", "connect", "websocket"],
        protoNames: true,
        ...read,
        ...write,
      },
    ],
  },
  "a Thrift route": {
    write: "/People/put",
    read: ["POST", "/People/get"],
    upstream: { url: `thrift://127.0.0.1:${await startThrift()}` },
    versions: { 1: { operations: { put: CODEC } } },
    routes: (read, write) => [
      { service: "people.People", methods: ["get"], ...read },
      { service: "people.People", methods: ["put"], ...write },
    ],
  },
};
