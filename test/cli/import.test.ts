import { expect, test } from "vitest";
import { runCli } from "../support/processes.js";
import { avroRecord, proto, startRegistry } from "../support/registry.js";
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
