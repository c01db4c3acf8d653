import { fromJson, toJson } from "@bufbuild/protobuf";
import { createClient } from "@connectrpc/connect";
import {
  createConnectTransport,
  createGrpcTransport,
  createGrpcWebTransport,
  Http2SessionManager,
} from "@connectrpc/connect-node";
import * as web from "@connectrpc/connect-web";
import { afterFile } from "../../support/cleanup.js";
import { registry } from "../../support/grpc.js";

export const ALL_PROTOCOLS = ["rest", "grpc", "grpc-web", "connect", "websocket"];

function overHttp2(options) {
  const sessionManager = new Http2SessionManager(options.baseUrl);
  afterFile(() => sessionManager.abort());
  return { ...options, sessionManager, httpVersion: "2" };
}

/** `sends` and `duplex` say whether the transport can stream a request, and read the reply while it does. */
export const TRANSPORTS = [
  { name: "gRPC", sends: true, duplex: true, make: (options) => createGrpcTransport(overHttp2(options)) },
  {
    name: "gRPC-Web over HTTP/2",
    sends: true,
    duplex: true,
    make: (options) => createGrpcWebTransport(overHttp2(options)),
  },
  {
    name: "gRPC-Web over HTTP/1.1",
    sends: true,
    make: (options) => createGrpcWebTransport({ ...options, httpVersion: "1.1" }),
  },
  { name: "gRPC-Web by fetch", make: web.createGrpcWebTransport },
  {
    name: "Connect over HTTP/2",
    sends: true,
    duplex: true,
    make: (options) => createConnectTransport(overHttp2(options)),
  },
  {
    name: "Connect over HTTP/1.1",
    sends: true,
    make: (options) => createConnectTransport({ ...options, httpVersion: "1.1" }),
  },
  {
    name: "Connect by fetch, with GET",
    make: (options) => web.createConnectTransport({ ...options, useHttpGet: true }),
  },
];

export function clientsFor(make, baseUrl, options = {}) {
  const transport = make({ baseUrl, jsonOptions: { registry }, ...options });
  const [plain, streams, routes] = ["Plain", "Streams", "Routes"].map((name) =>
    createClient(registry.getService(`lab.v1.${name}`), transport),
  );
  return { plain, streams, routes };
}

export const item = (json) => fromJson(registry.getMessage("lab.v1.Item"), json);
export const jsonOf = (message) => toJson(registry.getMessage(message.$typeName), message, { registry });

export async function collect(messages, into = []) {
  for await (const message of messages) into.push(jsonOf(message));
  return into;
}

export async function* itemsOf(...list) {
  yield* list.map(item);
}

export const failureOf = (promise) =>
  promise.then(
    () => Promise.reject(new Error("expected the call to fail")),
    (error) => error,
  );

export const detailsOf = (error) => error.findDetails(registry).map(jsonOf);

export function envelope(bytes, flag = 0) {
  const prefix = Buffer.from([flag, 0, 0, 0, 0]);
  prefix.writeUInt32BE(Buffer.byteLength(bytes), 1);
  return Buffer.concat([prefix, Buffer.from(bytes)]);
}
