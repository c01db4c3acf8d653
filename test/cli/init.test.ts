import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { decode } from "@msgpack/msgpack";
import { describe, expect, test } from "vitest";
import { parse } from "yaml";
import { folderWith } from "../support/helpers.js";
import { runCli, serveCli } from "../support/processes.js";
import { postJson, startService } from "../support/servers.js";

const read = (cwd, name) => readFileSync(join(cwd, name), "utf8");
const SERVICE =
  'syntax = "proto3"; package shop.v1; import "shop/v1/item.proto";\nservice Shop { rpc Get(Item) returns (Item); }';
const ITEM = 'syntax = "proto3"; package shop.v1; message Item { int64 id = 1; }';

test("in an empty folder, it writes a gateway that serve finds", async () => {
  const [cwd, service] = [folderWith(), await startService()];
  await runCli(["init", "--upstream", service.url, "--upstream-format", "msgpack"], { cwd });
  expect(existsSync(fileURLToPath(parse(read(cwd, "polywire.yaml")).$schema))).toBe(true);
  const { url } = await serveCli([], { cwd });
  expect((await postJson(url, "/examples", { name: "" })).status).toBe(422);
  await postJson(url, "/examples", { name: "a", photo: "AP8=" });
  expect(decode(service.calls[0].body)).toEqual({ name: "a", photo: Buffer.of(0, 255) });
});

describe("with a base64 field", () => {
  const files = {
    "schemas/example.schema.ts": 'import * as z from "zod"; export default z.object({ photo: z.base64() });',
  };

  test.each([
    ["true", Buffer.of(0, 255)],
    ["false", "AP8="],
  ])("--native-types %s says what the service gets", async (choice, photo) => {
    const [cwd, service] = [folderWith(files), await startService()];
    const flags = ["--upstream", service.url, "--upstream-format", "msgpack", "--native-types", choice];
    await runCli(["init", ...flags], { cwd });
    await postJson((await serveCli([], { cwd })).url, "/examples", { photo: "AP8=" });
    expect(decode(service.calls[0].body)).toEqual({ photo });
  });

  test("without the flag, it says which line it has chosen, and shows the other", async () => {
    const cwd = folderWith(files);
    const { stdout } = await runCli(["init", "--upstream-format", "msgpack"], { cwd });
    expect(stdout).toContain("nativeTypes: true. Make that false if");
    expect(read(cwd, "polywire.yaml")).toMatch(/\n +nativeTypes: true .*\n +# nativeTypes: false /);
  });
});

test("it finds protos, and runs none of the scripts beside them", async () => {
  const cwd = folderWith({
    "api/shop/v1/shop.proto": SERVICE,
    "api/shop/v1/item.proto": ITEM,
    "api/app.js": 'import "zod"; process.exit(3);',
    "node_modules/other/broken.proto": "nonsense",
  });
  await runCli(["init"], { cwd });
  expect((await runCli(["check"], { cwd })).stdout).toMatch(/\/shop.v1.Shop\/Get +backend \(grpc\)/);
  expect(existsSync(join(cwd, "schemas"))).toBe(false);
});

test("it finds an OpenAPI document, whatever its name and encoding", async () => {
  const api =
    '\ufeffopenapi: 3.0.3\r\ninfo: {title: a, version: "1"}\r\npaths: {/pets: {get: {responses: {"200": {description: a}}}}}';
  const cwd = folderWith({ "docs/a: #${B}.yml": Buffer.from(api, "utf16le") });
  await runCli(["init"], { cwd });
  expect((await runCli(["check"], { cwd })).stdout).toMatch(/GET +\/pets/);
});

test("it never overwrites, and writes nothing after a bad flag", async () => {
  const cwd = folderWith({ "schemas/example.schema.ts": "mine" });
  const typo = await runCli(["init", "--upstream-format", "msgpak"], { cwd });
  expect(typo).toMatchObject({ code: 1, stderr: expect.stringContaining('Did you mean "msgpack"?') });
  expect((await runCli(["init"], { cwd })).code).toBe(0);
  const first = read(cwd, "polywire.yaml");
  expect((await runCli(["init", "--upstream", "grpc://127.0.0.1:1"], { cwd })).stderr).toContain(
    "exists already",
  );
  expect([read(cwd, "polywire.yaml"), read(cwd, "schemas/example.schema.ts")]).toEqual([first, "mine"]);
});

describe("./polywire.yaml", () => {
  const cwd = folderWith({ "polywire.yaml": "schemas: [item.proto]", "item.proto": ITEM, "other.yaml": "" });

  test.each([
    [[], {}, 1],
    [["-c", "other.yaml"], {}, 0],
    [["--upstream", "http://127.0.0.1:1"], {}, 0],
    [[], { POLYWIRE_CONFIG: "other.yaml" }, 0],
  ])("with %j and %j", async (flags, env, count) => {
    expect((await runCli(["check", ...flags], { cwd, env })).stdout).toContain(`Schemas: ${count}.`);
  });

  test("gives convert its schemas", async () => {
    const convert = (schema) => runCli(["convert", "--schema", schema], { cwd, input: '{"id":1}' });
    expect((await convert("shop.v1.Item")).stdout).toBe('{"id":"1"}\n');
    expect((await convert("Itme")).stderr).toContain('Did you mean "shop.v1.Item"?');
  });
});
