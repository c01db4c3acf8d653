import { cpSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { createGateway, openSchemas } from "../../src/index.js";
import { sampleOf } from "../../src/schemas/sample.js";
import { buildFolder } from "../support/buf.js";
import { startEcho } from "../support/echo-api.js";
import { contextWith, folderWith } from "../support/helpers.js";
import { ROOT } from "../support/processes.js";
import { send, startGateway } from "../support/servers.js";

const GOOGLEAPIS = join(ROOT, "test/interop/node_modules/google-proto-files");
const protosIn = (folder) =>
  readdirSync(folder, { recursive: true }).filter((name) => name.endsWith(".proto"));
const all = protosIn(GOOGLEAPIS).map((name) => join(GOOGLEAPIS, name));
const filesOf = (folder) => all.filter((file) => dirname(file) === join(GOOGLEAPIS, folder));
const hasRules = (file) => /^\s*option \(google\.api\.http\)/m.test(readFileSync(file, "utf8"));
const packages = [...new Set(all.filter(hasRules).map((file) => dirname(file).slice(GOOGLEAPIS.length + 1)))];

const configFor = (schemas, url = "grpc://127.0.0.1:1") => ({
  schemas,
  watch: false,
  upstreams: { api: { url } },
  routes: [{ service: "*", upstream: "api" }],
});

describe("every package with HTTP rules", () => {
  const store = folderWith();

  test("is found", () => expect(packages.length).toBeGreaterThan(470));

  test.each(packages)("%s loads", async (folder) => {
    const gateway = await createGateway({
      ...configFor(filesOf(folder)),
      registry: { store },
      log: { level: "silent" },
    });
    await gateway.close();
    expect(gateway.routes.length).toBeGreaterThan(0);
  });
});

test.each(["google/ads/admanager/v1", "google/cloud/aiplatform/v1", "google/cloud/compute/v1"])(
  "each message of %s has a sample",
  { timeout: 120_000 },
  async (folder) => {
    const { all: schemas } = await openSchemas(filesOf(folder));
    for (const schema of schemas)
      expect(await sampleOf(schema, contextWith()), schema.name).toBeInstanceOf(Map);
  },
);

test("Firestore's paths reach their methods", async () => {
  const service = await startEcho();
  service.answer = (stream) =>
    stream.respond({ "content-type": "application/grpc", "grpc-status": 5 }, { endStream: true });
  const { url } = await startGateway(configFor(filesOf("google/firestore/v1"), service.url));
  const requests = [
    ["GET", "users"],
    ["GET", "users/ada"],
    ["GET", "users/ada/orders"],
    ["POST", "users/ada/orders", "{}"],
  ];
  for (const [method, path, body] of requests)
    await send(url, `/v1/projects/p/databases/d/documents/${path}`, {
      method,
      body,
      headers: { "content-type": "application/json" },
    });
  expect(service.calls.map(({ method }) => method)).toEqual([
    "ListDocuments",
    "GetDocument",
    "ListDocuments",
    "CreateDocument",
  ]);
});

test("the bundled files of google/api and its neighbours declare what the public ones do", () => {
  const [ours, theirs] = [folderWith(), folderWith()];
  for (const folder of ["proto", "proto/third_party"])
    cpSync(join(ROOT, folder, "google"), join(ours, "google"), { recursive: true });
  cpSync(join(GOOGLEAPIS, "google/api/annotations.proto"), join(ours, "google/api/annotations.proto"));
  const names = protosIn(ours).filter((name) => !name.startsWith("google/protobuf/"));
  for (const name of names) cpSync(join(GOOGLEAPIS, name), join(theirs, name));
  expect(names).toEqual(
    expect.arrayContaining(filesOf("google/api").map((file) => file.slice(GOOGLEAPIS.length + 1))),
  );

  const field = ({ name, proto: { number, label, type, typeName, extendee }, oneof, presence }) =>
    [name, number, label, type, typeName, extendee, oneof?.name, presence].join();
  const members = (type) =>
    ({
      message: () => type.fields.map(field),
      extension: () => [field(type)],
      enum: () => type.values.map(({ name, number }) => `${name} ${number}`),
      service: () =>
        type.methods.map(({ name, input, output }) => [name, input.typeName, output.typeName].join()),
    })[type.kind]();
  const outline = (folder) =>
    [...buildFolder(folder)]
      .filter(({ file }) => names.includes(file.proto.name))
      .flatMap((type) => members(type).map((member) => `${type.typeName} ${member}`))
      .sort();
  expect(outline(ours)).toEqual(outline(theirs));
});
