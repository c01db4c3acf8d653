import { expect, test } from "vitest";
import { runCli } from "../support/processes.js";
import { avroRecord, proto, startConfluent, startRegistry } from "../support/registry.js";
import { answerWith, startService } from "../support/servers.js";

const everything = async ({ call }) => (await call("GET /schemas?deleted=true")).json;
const run = (url, { gateway }) =>
  runCli(["import", url, "--admin-url", gateway.adminUrl], { env: { POLYWIRE_ADMIN_TOKEN: "secret" } });

test("copies ids, references, deletions and settings, and can be run again", async () => {
  const [source, target] = [await startRegistry(), await startRegistry({ admin: { token: "secret" } })];
  await source.register("dropped", '"int"');
  for (const query of ["", "?permanent=true"]) await source.call(`DELETE /subjects/dropped${query}`);
  await source.register("z/money.proto", proto("message Money {}"), "PROTOBUF");
  const references = [{ name: "z/money.proto", subject: "z/money.proto", version: 1 }];
  await source.register(
    "order",
    proto("message Order { Money m = 1; }", ["z/money.proto"]),
    "PROTOBUF",
    references,
  );
  await source.call("PUT /config/user", { compatibility: "NONE" });
  await source.call("PUT /config", { compatibility: "FULL" });
  for (const type of ["int", "string", "long"])
    await source.call("POST /subjects/user/versions", {
      schema: avroRecord("U", [{ name: "a", type }]),
      metadata: { properties: { type } },
    });
  for (const path of ["user/versions/2", "order", "z%2Fmoney.proto"])
    await source.call(`DELETE /subjects/${path}`);
  await source.call("PUT /mode/user", { mode: "READONLY" });

  const first = await run(source.gateway.adminUrl, target);
  expect(first).toMatchObject({ code: 0, stdout: expect.stringMatching(/\[3\/3\][\s\S]*copied: 5\./) });
  expect(await everything(target)).toEqual(await everything(source));
  for (const path of ["/config", "/config/user", "/mode", "/mode/user"])
    expect((await target.call(`GET ${path}`)).json).toEqual((await source.call(`GET ${path}`)).json);
  expect((await target.call("GET /mode/order")).status).toBe(404);

  await source.register("late", '"boolean"');
  expect((await run(source.gateway.adminUrl, target)).stdout).toContain("copied: 1. Already there: 5.");
  expect(await everything(target)).toEqual(await everything(source));
});

test("keeps another registry's GUIDs, and reports what it cannot copy", async () => {
  const guid = "0c1d2e3f-4a5b-3c6d-8e7f-901a2b3c4d5e";
  const replies = {
    "/subjects": ["a", "b", ":.other:c"],
    "/subjects/a/versions": [4],
    "/subjects/a/versions/4": { id: 100, version: 4, schema: '"int"', guid },
    "/subjects/b/versions": [1],
    "/subjects/b/versions/1": { id: 1, version: 1, schema: '"long"' },
    "/config": { compatibilityLevel: "FORWARD", compatibilityGroup: "major" },
  };
  const source = await startService((call, outgoing) => {
    const reply = replies[call.url.split("?")[0]];
    answerWith(reply ? 200 : 404, {}, JSON.stringify(reply ?? {}))(call, outgoing);
  });
  const target = await startRegistry();
  await target.register("own", '"string"');
  const { code, stdout, stderr } = await run(source.url.replace("//", "//me:pa%24s@"), target);
  expect(code).toBe(1);
  expect(stderr).toMatch(/context ".other"[\s\S]*version 1 of "b".*id 1 belongs[\s\S]*compatibilityGroup/);
  expect(stdout + stderr).not.toContain("me:pa");
  expect(source.calls[0].headers.authorization).toBe(`Basic ${btoa("me:pa$s")}`);
  expect((await target.call(`GET /schemas/guids/${guid}/ids`)).json).toEqual([{ context: ".", id: 100 }]);
  expect((await target.call("GET /config")).json).toEqual({
    compatibilityLevel: "FORWARD",
    protobufRules: "confluent",
  });
});

const copied = async (target) => (await everything(target)).map(({ subject, id }) => `${subject} ${id}`);
const referring = (subject) => ({
  schema: avroRecord("Order", [{ name: "total", type: "Money" }]),
  references: [{ name: "Money", subject, version: 1 }],
});
const CONTEXTS = [
  { subject: "money", id: 1, schema: avroRecord("Money", [{ name: "cents", type: "int" }]) },
  { subject: "mixed", id: 2, ...referring(":.staging:money") },
  { subject: "order", id: 3, ...referring("money") },
  { subject: ":.staging:money", id: 3, schema: avroRecord("Money", [{ name: "euros", type: "int" }]) },
  { subject: ":.staging:order", id: 1, ...referring(":.staging:money") },
];

test("copies one context, and nothing that refers out of it", async () => {
  const [source, first, second] = [
    await startConfluent(CONTEXTS),
    await startRegistry(),
    await startRegistry(),
  ];
  const { code, stderr } = await run(source.url, first);
  expect([code, await copied(first)]).toEqual([1, ["money 1", "order 3"]]);
  expect(stderr).toMatch(/context ".staging"[\s\S]*"mixed" is not copied: it refers to .*":.staging:money"/);

  const staging = `${source.url}/contexts/.staging`;
  expect([(await run(staging, second)).code, await copied(second)]).toEqual([0, ["money 3", "order 1"]]);
  expect([(await run(staging, first)).code, await copied(first)]).toEqual([1, ["money 1", "order 3"]]);
});

test("reports a subject that it may not read, and copies the rest", async () => {
  const source = await startConfluent([...CONTEXTS.slice(0, 3), { subject: "z", id: 9, schema: '"int"' }]);
  source.refuse = (url) => url.includes("/money") && [403];
  const target = await startRegistry();
  const { code, stderr } = await run(source.url, target);
  expect([code, await copied(target)]).toEqual([1, ["z 9"]]);
  expect(stderr).toMatch(/subject "money" is not copied: .*403/);
});

test("tries again on 408, 429 and 5xx, as Retry-After says, and five times at most", async () => {
  const [source, target] = [await startConfluent(CONTEXTS.slice(0, 1)), await startRegistry()];
  const refusals = [[408], [429, { "retry-after": "1" }], [502, { "retry-after": "0" }]];
  source.refuse = (url) => url.includes("/versions/1") && refusals.shift();
  const { code, stderr } = await run(source.url, target);
  expect([code, await copied(target)]).toEqual([0, ["money 1"]]);
  expect(stderr).toMatch(
    /408\. Trying again.*\n.*429\. Trying again in 1\.0 s\n.*502\. Trying again in 0\.0 s/,
  );

  for (const [status, tries] of [
    [503, 6],
    [401, 1],
  ]) {
    source.calls.length = 0;
    source.refuse = () => [status, { "retry-after": "0" }];
    expect([(await run(source.url, target)).code, source.calls.length]).toEqual([1, tries]);
  }
});
