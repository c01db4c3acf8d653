import { execFile } from "node:child_process";
import { readdirSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { promisify } from "node:util";
import { Server, ServerCredentials } from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";
import { ReflectionService } from "@grpc/reflection";
import { expect, test, vi } from "vitest";
import { folderWith } from "../support/helpers.js";
import { ROOT } from "../support/processes.js";
import { afterFile, startGateway } from "../support/servers.js";

const GOOGLEAPIS = join(ROOT, "test/interop/node_modules/google-proto-files");
const BUF = createRequire(import.meta.url).resolve("@bufbuild/buf/bin/buf");

/** buf links every descriptor that it is sent, so a missing import or type fails it. */
async function expectListed(schemas, url) {
  const gateway = await startGateway({
    schemas,
    listen: { reflection: true },
    upstreams: { api: { url } },
    routes: [{ service: "*", upstream: "api", protocols: ["grpc"] }],
  });
  const served = await vi.waitUntil(() => {
    const paths = gateway.routes.flatMap(({ rpc, path }) => (rpc ? path.slice(1) : []));
    return paths.length > 0 && paths;
  });
  const { stdout } = await promisify(execFile)(process.execPath, [
    BUF,
    "curl",
    "--http2-prior-knowledge",
    "--list-methods",
    gateway.url,
  ]);
  expect(stdout.trim().split("\n").sort()).toEqual(served.sort());
}

test.each(["google/pubsub/v1", "google/firestore/v1", "google/cloud/aiplatform/v1"])(
  "buf reads the reflection of %s",
  (name) => {
    const folder = join(GOOGLEAPIS, name);
    const files = readdirSync(folder).filter((file) => file.endsWith(".proto"));
    return expectListed(
      files.map((file) => join(folder, file)),
      "grpc://127.0.0.1:1",
    );
  },
);

test("buf reads what the gateway has learnt from a Node service, whose descriptors list no imports", async () => {
  const source = `syntax = "proto3"; package p; import "google/protobuf/timestamp.proto";
    message M { google.protobuf.Timestamp at = 1; map<string, M> by_name = 2; optional int32 n = 3; } service S { rpc Do(M) returns (M); }`;
  const server = new Server();
  new ReflectionService(loadSync(join(folderWith({ "p.proto": source }), "p.proto"))).addToServer(server);
  const port = await promisify(server.bindAsync.bind(server))(
    "127.0.0.1:0",
    ServerCredentials.createInsecure(),
  );
  afterFile(() => server.forceShutdown());
  await expectListed([], `grpc://127.0.0.1:${port}`);
});
