import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { fromBinary, toBinary } from "@bufbuild/protobuf";
import { FileDescriptorProtoSchema, FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
import { loadSync } from "@grpc/proto-loader";
import { ReflectionService } from "@grpc/reflection";
import { expect, test } from "vitest";
import { poolFromDescriptors } from "../../src/schemas/protobuf/load/index.js";
import { reflect } from "../../src/upstreams/grpc/reflection.js";
import { runThrough } from "../../src/util/pausable.js";
import { folderWith } from "../support/helpers.js";
import { clientOf, grpcServer } from "./peers.js";

const folder = folderWith({
  "old.proto": `syntax = "proto2"; package old;
    enum Size { SMALL = 1; }
    message Old { optional Size size = 1 [default = SMALL]; extensions 10; }
    extend Old { optional int32 more = 10; }`,
  "shop.proto": `syntax = "proto3"; package shop.v1;
    import "old.proto"; import "google/protobuf/struct.proto"; import "google/protobuf/descriptor.proto";
    extend google.protobuf.MethodOptions { string note = 50000; }
    message Item { string name = 1; }
    message Order {
      map<string, Item> item = 1; repeated Item others = 2; optional int32 count = 3;
      oneof pay { string card = 4; string cash = 5; }
      google.protobuf.Value extra = 6; old.Old old = 7; reserved 30;
    }
    service Shop { rpc Watch(Item) returns (stream Order) { option (note) = "hi"; } }`,
});

async function reflected(setUp) {
  return reflect(clientOf((await grpcServer({ setUp })).port), 10_000);
}

function expectShop({ files, services }) {
  expect(services).toEqual(["shop.v1.Shop"]);
  const [method] = runThrough(poolFromDescriptors(files, "svc")).services[0].methods;
  const [item, others, count, card, , extra, old] = method.output.fields;
  expect([method.serverStreaming, item.cardinality, others.cardinality]).toEqual([true, "map", "list"]);
  expect([item, others].map((field) => field.messageType.fullName)).toEqual(["shop.v1.Item", "shop.v1.Item"]);
  expect([count.hasPresence, count.oneof, card.oneof.name]).toEqual([true, undefined, "pay"]);
  expect(extra.messageType.fields[0].name).toBe("null_value");
  expect(old.messageType.fields[0].defaultValue).toBe(1);
  return method;
}

/** Serves v1alpha only, one file at a time, and has neither the well-known files nor the listed health service. */
function sparingServer(files, listed) {
  const proto = "node_modules/@grpc/reflection/build/proto/grpc/reflection/v1alpha/reflection.proto";
  const definition = loadSync(proto)["grpc.reflection.v1alpha.ServerReflection"];
  function respond({ listServices, fileByFilename, fileContainingSymbol }) {
    if (listServices) return { listServicesResponse: { service: listed.map((name) => ({ name })) } };
    const wanted = fileContainingSymbol === "shop.v1.Shop" ? "shop.proto" : fileByFilename;
    const file = files.find(({ name }) => name === wanted && !name.startsWith("google/"));
    if (!file) return { errorResponse: { errorCode: 5 } };
    const bytes = toBinary(FileDescriptorProtoSchema, file);
    return { fileDescriptorResponse: { fileDescriptorProto: [bytes, bytes] } };
  }
  return (server) =>
    server.addService(definition, {
      ServerReflectionInfo: (call) =>
        call.on("data", (request) => call.write(respond(request))).on("end", () => call.end()),
    });
}

test.each([true, false])("loads what @grpc/reflection serves (keepCase: %s)", async (keepCase) => {
  const definition = loadSync(join(folder, "shop.proto"), { keepCase });
  expectShop(await reflected((server) => new ReflectionService(definition).addToServer(server)));
});

test("loads a Node service that imports annotations and validation rules", async () => {
  const source = `syntax = "proto3"; import "buf/validate/validate.proto"; import "google/api/annotations.proto";
    import "google/api/httpbody.proto"; import "google/protobuf/timestamp.proto"; import "google/rpc/code.proto";
    package p; message M { google.protobuf.Timestamp at = 1 [(buf.validate.field).required = true]; google.rpc.Code code = 2; }
    service S { rpc Get(M) returns (google.api.HttpBody) { option (google.api.http).get = "/m"; } }`;
  const includeDirs = [folderWith({ "p.proto": source }), "proto", "node_modules/protobufjs"];
  const definition = loadSync("p.proto", { includeDirs });
  const { files } = await reflected((server) => new ReflectionService(definition).addToServer(server));
  const [method] = runThrough(poolFromDescriptors(files, "svc")).services[0].methods;
  expect(method.output.fields[0].name).toBe("content_type");
});

test("falls back to v1alpha, follows imports, and keeps a compiler's options", async () => {
  const set = execFileSync("node_modules/.bin/buf", ["build", folder, "--as-file-descriptor-set", "-o", "-"]);
  const { file } = fromBinary(FileDescriptorSetSchema, set);
  const found = await reflected(sparingServer(file, ["grpc.health.v1.Health", "shop.v1.Shop"]));
  expect(found.files).toHaveLength(2);
  expect([...expectShop(found).options.values()]).toEqual(["hi"]);
});

test("says what is wrong with a server's reflection", async () => {
  await expect(reflected()).rejects.toThrow("has no server reflection");
  await expect(reflected(sparingServer([], ["a.Lost"]))).rejects.toThrow(
    'lists "a.Lost" but does not describe it',
  );
  const many = Array.from({ length: 10_001 }, (_, index) => `a.S${index}`);
  await expect(reflected(sparingServer([], many))).rejects.toThrow("more than 10000 services");
});
