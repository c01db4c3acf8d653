import { once } from "node:events";
import { createServer } from "node:net";
import { join } from "node:path";
import { expect, test } from "vitest";
import { eventually, jsonLines, open } from "../support/grpc.js";
import { folderWith } from "../support/helpers.js";
import { startProgram } from "../support/processes.js";
import { post, startGateway } from "../support/servers.js";
import { DEBIAN, DEBIAN_GO_SOURCES } from "./programs.js";

async function freeUrl() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return `http://127.0.0.1:${port}`;
}

/** The ids in its replies come from the peer URL that it advertises, so two with the same one answer alike. */
async function startEtcd(advertised) {
  const [client, peer] = [await freeUrl(), await freeUrl()];
  const flags = {
    "data-dir": folderWith(),
    "listen-client-urls": client,
    "advertise-client-urls": client,
    "listen-peer-urls": peer,
    "initial-advertise-peer-urls": advertised,
    "initial-cluster": `default=${advertised}`,
  };
  const args = Object.entries(flags).map(([name, value]) => `--${name}=${value}`);
  await startProgram(args, /serving insecure client requests/, { command: join(DEBIAN, "usr/bin/etcd") });
  return client;
}

// Each gateway has an etcd to itself, so that both see the same revisions.
const advertised = await freeUrl();
const builtIn = await startEtcd(advertised);
const { url: polywire } = await startGateway({
  schemas: [join(DEBIAN_GO_SOURCES, "go.etcd.io/etcd/etcdserver/etcdserverpb/rpc.proto")],
  upstreams: { etcd: { url: (await startEtcd(advertised)).replace("http", "grpc") } },
  routes: [
    {
      service: "*",
      upstream: "etcd",
      compat: "grpc-gateway",
      protoNames: true,
      emitDefaults: false,
      unknownEnums: "reject",
    },
  ],
});

const CURL_TYPE = "application/x-www-form-urlencoded";
const call = (base, path, body) => post(base, `/v3/${path}`, CURL_TYPE, JSON.stringify(body));
const [key, value] = [btoa("key"), btoa("\xff\x00value")];
const transaction = (result) => ({
  compare: [{ key, target: "VERSION", result, version: 1 }],
  success: [{ requestPut: { key: btoa("won"), value, prev_kv: true } }],
  failure: [{ request_range: { key } }],
});

test.each([
  ["kv/put", { key, value }],
  ["kv/range", { key }],
  ["kv/range", { key: btoa("\0"), range_end: btoa("\0"), sort_order: "DESCEND", limit: "5" }],
  ["kv/txn", transaction("EQUAL")],
  ["kv/txn", transaction("GREATER")],
  ["lease/grant", { TTL: 600, ID: "9007199254740993" }],
  ["kv/put", { key: btoa("leased"), value, lease: "9007199254740993" }],
  ["lease/leases", {}],
  ["lease/keepalive", { ID: "9007199254740993" }],
  ["lease/revoke", { ID: "9007199254740993" }],
  ["kv/deleterange", { key, prev_kv: true }],
])("%s %j gives the bytes of etcd's own gateway", async (path, body) => {
  const [theirs, ours] = [await call(builtIn, path, body), await call(polywire, path, body)];
  expect([ours.status, ours.text]).toEqual([200, theirs.text]);
});

test("an error has the same status, code and message", async () => {
  const [theirs, ours] = await Promise.all(
    [builtIn, polywire].map((base) => call(base, "lease/revoke", { ID: 1 })),
  );
  const { code, message } = theirs.json;
  expect([ours.status, ours.json]).toEqual([404, { code, message, details: [] }]);
  expect(theirs.status).toBe(404);
});

test("a mistyped enum name runs no transaction", async () => {
  expect((await call(polywire, "kv/txn", transaction("EQAUL"))).json).toMatchObject({
    code: 3,
    message: expect.stringContaining("EQUAL"),
  });
});

test("a watch gives the same lines", async () => {
  const watch = async (base) => {
    const exchange = open(base, "/v3/watch", { "content-type": CURL_TYPE });
    exchange.outgoing.end(JSON.stringify({ create_request: { key, prev_kv: true } }));
    exchange.read();
    const changes = [
      ["kv/put", { key, value }],
      ["kv/deleterange", { key }],
    ];
    for (let lines = 1; lines <= 3; lines++) {
      await eventually(() => expect(jsonLines(exchange.text)).toHaveLength(lines));
      if (lines < 3) await call(base, ...changes[lines - 1]);
    }
    exchange.outgoing.destroy();
    return exchange.text;
  };
  const ours = await watch(polywire);
  expect(ours).toContain('"type":"DELETE"');
  expect(ours).toBe(await watch(builtIn));
});
