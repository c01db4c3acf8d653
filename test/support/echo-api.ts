import { once } from "node:events";
import { createServer } from "node:http2";
import { buffer } from "node:stream/consumers";
import { pino } from "pino";
import { folderWith } from "./helpers.js";
import { afterFile, startGateway } from "./servers.js";

const IMPORTS = [
  "api/annotations",
  "api/field_behavior",
  "api/httpbody",
  "protobuf/field_mask",
  "protobuf/struct",
];

export const apiSource = (declarations) =>
  `syntax = "proto3"; package p; ${IMPORTS.map((name) => `import "google/${name}.proto";`).join(" ")}\n${declarations}`;

export const rpc = (name, type, rule) =>
  `rpc ${name}(${type}) returns (${type}) { option (google.api.http) = {${rule}}; }`;

/** A bare HTTP/2 server that answers any gRPC call with its own message, unless a test sets `service.answer`. */
export async function startEcho() {
  const service = { calls: [], answer: undefined, url: "" };
  const server = createServer().listen(0, "127.0.0.1");
  server.on("session", (session) => afterFile(() => session.destroy()));
  server.on("stream", async (stream, headers, _flags, rawHeaders) => {
    const frame = await buffer(stream.on("error", () => {}).iterator({ destroyOnReturn: false }));
    service.calls.push({ method: headers[":path"].split("/")[2], rawHeaders, message: frame.subarray(5) });
    const echo = (more = {}, trailers = {}) => {
      stream.respond({ "content-type": "application/grpc", ...more }, { waitForTrailers: true });
      stream.on("wantTrailers", () => stream.sendTrailers({ "grpc-status": "0", ...trailers })).end(frame);
    };
    if (service.answer) service.answer(stream, echo);
    else echo();
  });
  await once(server, "listening");
  afterFile(() => server.close());
  return Object.assign(service, { url: `grpc://127.0.0.1:${server.address().port}` });
}

/** A gateway for these declarations. `warnings` is what it has logged. */
export async function startApi(service, declarations, { route, ...config } = {}) {
  const warnings = [];
  const logger = pino({ level: "warn" }, { write: (line) => warnings.push(JSON.parse(line).msg) });
  const gateway = await startGateway(
    {
      schemas: [folderWith({ "p.proto": apiSource(declarations) })],
      upstreams: { api: { url: service.url } },
      routes: [{ service: "*", upstream: "api", ...route }],
      ...config,
    },
    { logger },
  );
  return Object.assign(gateway, { warnings });
}
