import { writeFileSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { openSchemas } from "../../src/index.js";
import { eventually, open } from "../support/grpc.js";
import { folderWith } from "../support/helpers.js";
import { proto, startRegistry } from "../support/registry.js";
import { post, postJson, send, startGateway, startService } from "../support/servers.js";
import { ALWAYS, jobsIn, jobsOf } from "./support.js";

const MB = 1024 * 1024;
const EVIL = `${"a".repeat(60)}!`;
const schemas = [
  folderWith({
    "pattern.schema.json": JSON.stringify({ type: "string", pattern: "^(?=a)(a+)+$" }),
    "checks.zod.mjs": `import { threadId } from "node:worker_threads";
      import * as z from "zod";
      const acts = {
        spin() { for (;;); },
        objects() { for (const kept = []; ; ) kept.push(new Array(1e5).fill(0)); },
        buffers() { for (const kept = []; threadId > 0; ) kept.push(Buffer.alloc(1e6, 1)); this.spin(); },
      };
      export const regex = z.string().regex(/^(a+)+$/);
      export const acting = z.string().refine((text) => acts[text.trim()]?.() ?? text !== "wrong");
      export const where = z.any().transform(() => threadId);`,
  }),
];

/** A request that holds its thread until it is destroyed. */
function spin({ url }, padding = 100_000) {
  const outgoing = request(`${url}/convert?from=json&schema=acting`, { method: "POST" });
  return outgoing.on("error", () => {}).end(JSON.stringify("spin".padEnd(padding)));
}

describe("a check that runs away", async () => {
  const service = await startService();
  const gateway = await startGateway({
    schemas,
    convert: true,
    threads: { timeoutMs: 2500, count: 4 },
    upstreams: { a: { url: service.url, format: "msgpack" } },
    routes: ["pattern", "regex", "acting"].map((name) => ({
      path: `/${name}`,
      upstream: "a",
      request: name,
    })),
  });

  test("leaves small bodies inline, whether they pass or not", async () => {
    const bodies = Array.from({ length: 40 }, (_, at) => (at % 2 ? '"wrong"' : '"fine"'));
    const replies = await Promise.all(bodies.map((body) => postJson(gateway.url, "/acting", body)));
    expect(replies.map(({ status }) => status)).toEqual(bodies.map((_, at) => (at % 2 ? 422 : 200)));
    expect(service.calls).toHaveLength(20);
  });

  test("fails its own request, however small, while others are answered", async () => {
    const runaways = Promise.all([
      postJson(gateway.url, "/pattern", `"${EVIL}"`),
      postJson(gateway.url, "/regex", `"${EVIL}"`),
      postJson(gateway.url, "/acting", '"spin"'),
      postJson(gateway.url, "/convert?schema=acting", '"spin"'),
      post(gateway.url, "/convert?schema=acting&to=csv", "application/x-ndjson", '"spin"\n'),
    ]);
    await eventually(async () => expect(await jobsIn(gateway, "running")).toBe(4));
    expect((await postJson(gateway.url, "/pattern", '"aaa"')).status).toBe(200);
    for (const { json } of await runaways)
      expect(json).toMatchObject({ status: 422, code: "processing_timeout", detail: /2500 ms/ });
    expect(await jobsIn(gateway, "running")).toBe(0);
  });
});

test.each(["objects", "buffers"])(
  "a check that fills the memory with %s fails its request only",
  async (act) => {
    const { url } = await startGateway({ schemas, threads: { ...ALWAYS, heapBytes: 200 * MB } });
    const { json } = await postJson(url, "/convert?schema=acting", `"${act}"`);
    expect(json).toMatchObject({ status: 413, detail: expect.stringContaining("threads.heapBytes") });
    expect((await postJson(url, "/convert?to=cbor", "[1]")).hex).toBe("8101");
  },
);

test("a body that outgrows the heap is refused, as a document and as a stream", async () => {
  const { url } = await startGateway({ threads: { heapBytes: 48 * MB } });
  for (const [from, body] of [
    ["json", `[${"{},".repeat(600_000)}{}]`],
    ["ndjson", "{}\n".repeat(600_000)],
  ]) {
    const { json } = await send(url, `/convert?from=${from}&to=yaml`, { body });
    expect(json).toMatchObject({ status: 413, detail: expect.stringContaining("threads.heapBytes") });
  }
});

test("the queue is bounded, and a client that leaves frees its place", async () => {
  const gateway = await startGateway({ schemas, threads: { count: 1, queue: 1 } });
  const ordinary = () => postJson(gateway.url, "/convert?to=yaml", `"${"x".repeat(100_000)}"`);
  const running = spin(gateway);
  await eventually(async () => expect(await jobsIn(gateway, "running")).toBe(1));
  const waiting = spin(gateway);
  await eventually(async () => expect(await jobsIn(gateway, "waiting")).toBe(1));
  expect(await ordinary()).toMatchObject({ status: 503, headers: { "retry-after": "1" } });

  waiting.destroy();
  await eventually(async () => expect(await jobsIn(gateway, "waiting")).toBe(0));
  const next = ordinary();
  running.destroy();
  expect((await next).status).toBe(200);
});

test("bodies are admitted by the memory that they may need, and smaller ones pass them", async () => {
  const gateway = await startGateway({ schemas, threads: { count: 4 } });
  const large = [spin(gateway, 2 * MB), spin(gateway, 2 * MB)];
  await eventually(async () => expect(await jobsIn(gateway, "waiting")).toBe(1));
  expect((await postJson(gateway.url, "/convert?to=yaml", `"${"x".repeat(100_000)}"`)).status).toBe(200);
  expect([await jobsIn(gateway, "running"), await jobsIn(gateway, "waiting")]).toEqual([1, 1]);
  for (const each of large) each.destroy();
  await eventually(async () => expect(await jobsIn(gateway, "running")).toBe(0));
});

test("a sender that stalls in a large body does not keep the others from the threads", async () => {
  const gateway = await startGateway();
  const stalled = ["json", "ndjson"].map((from) => {
    const outgoing = request(`${gateway.url}/convert?from=${from}&to=yaml`, { method: "POST" });
    outgoing.on("error", () => {}).write(`"${"x".repeat(2 * MB)}`);
    return outgoing;
  });
  await eventually(async () => expect(await jobsOf(gateway)).toBe(1));
  expect((await postJson(gateway.url, "/convert?to=yaml", `"${"x".repeat(4 * MB)}"`)).status).toBe(200);
  for (const each of stalled) each.destroy();
});

test("small bodies stay inline, unless they stand for many values", async () => {
  const gateway = await startGateway();
  await post(gateway.url, "/convert", "application/yaml", "a: &a [1]\nb: *a");
  await post(gateway.url, "/convert", "text/csv", "a,b\n1,2\n");
  await postJson(gateway.url, "/convert?to=msgpack", Array(30_000).fill("text"));
  expect(await jobsOf(gateway)).toBe(0);
  const levels = [1, 2, 3, 4].map((n) => `a${n}: &a${n} [${`*a${n - 1},`.repeat(15)}]\n`);
  const { json } = await post(gateway.url, "/convert", "application/yaml", `a0: &a0 x\n${levels.join("")}`);
  expect([json.a4.flat(3).length, await jobsOf(gateway)]).toEqual([15 ** 4, 1]);
});

test("a thread is used again, and ends when it is idle", async () => {
  const { url } = await startGateway({ schemas, threads: { ...ALWAYS, idleMs: 600 } });
  const threadId = async () => (await postJson(url, "/convert?schema=where&applySchema", "1")).json;
  const first = await threadId();
  expect(first).toBeGreaterThan(0);
  expect(await threadId()).toBe(first);
  await new Promise((resolve) => setTimeout(resolve, 1000));
  expect(await threadId()).toBeGreaterThan(first);
});

test.each([
  ["a.schema.json", (most) => JSON.stringify({ properties: { n: { maximum: most } } })],
  [
    "a.zod.mjs",
    (most) => `import * as z from "zod"; export default z.object({ n: z.number().max(${most}) });`,
  ],
  [
    "a.proto",
    (most) => `syntax = "proto3"; import "buf/validate/validate.proto";
      message a { int32 n = 1 [(buf.validate.field).int32.lte = ${most}]; }`,
  ],
])("threads have %s as it was loaded, whatever is on disk now", async (name, textFor) => {
  const folder = folderWith({ [name]: textFor(1) });
  const gateway = await startGateway({ schemas: [folder], watch: false, threads: ALWAYS });
  const statusOf = async (n) => (await postJson(gateway.url, "/convert?schema=a", { n })).status;
  writeFileSync(join(folder, name), textFor(2));
  expect([await statusOf(1), await statusOf(2)]).toEqual([200, 422]);
  await gateway.reload();
  writeFileSync(join(folder, name), "broken {");
  expect([await statusOf(2), await statusOf(3)]).toEqual([200, 422]);
  expect(await jobsOf(gateway)).toBe(4);
});

test("a large schema is registered and used in threads alone, version after version", async () => {
  const { gateway, register } = await startRegistry();
  const others = Array.from({ length: 2000 }, (_, at) => `message Other${at} { string text = 1; }`).join(
    "\n",
  );
  const withFields = (fields) => register("big", proto(`message Main { ${fields} }\n${others}`), "PROTOBUF");
  const encode = () => postJson(gateway.url, "/convert?schema=big&to=protobuf", { b: 1 });
  expect((await withFields("int32 a = 1;")).status).toBe(200);
  expect((await encode()).status).toBe(422);
  expect((await withFields("int32 a = 1; int32 b = 2;")).status).toBe(200);
  expect((await encode()).hex).toBe("1001");
  expect(await jobsOf(gateway)).toBe(6);
});

test("the event loop gets turns while a large file is compiled", async () => {
  const messages = Array.from({ length: 20_000 }, (_, at) => `message M${at} { string text = 1; }`);
  const folder = folderWith({ "large.proto": proto(messages.join("\n")) });
  // Loading the compiler's own code gives turns too, so that comes first.
  await openSchemas([folderWith({ "small.proto": proto(messages[0]) })]);
  let turns = 0;
  const counter = setInterval(() => turns++, 1);
  const { all } = await openSchemas([folder]).finally(() => clearInterval(counter));
  expect(all).toHaveLength(20_000);
  expect(turns).toBeGreaterThan(3);
});

test("more streams than threads all flow while they are open, also as the thread starts", async () => {
  const { url } = await startGateway({ threads: { count: 1 } });
  const streams = [0, 1, 2, 3, 4].map(() => open(url, "/convert?to=ndjson", { "content-type": "text/csv" }));
  const reads = streams.map((stream, at) => {
    stream.outgoing.write(`id\n${`${at}\n`.repeat(100_000)}`);
    return stream.read();
  });
  await eventually(() => expect(streams.map(({ text }) => text[7])).toEqual(["0", "1", "2", "3", "4"]));
  for (const { outgoing } of streams) outgoing.end();
  expect(await Promise.all(reads)).toEqual(Array(5).fill("whole"));
});
