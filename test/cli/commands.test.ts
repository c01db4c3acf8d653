import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { describe, expect, test, vi } from "vitest";
import { folderWith } from "../support/helpers.js";
import { runCli, serveCli, startProgram } from "../support/processes.js";
import { postJson, send, startService } from "../support/servers.js";
import { shopSchemas } from "../support/shop.js";

describe("convert", () => {
  test("pipes, and guesses formats from file endings", async () => {
    expect(
      (await runCli(["convert", "--to", "msgpack"], { input: "86699530287996692" })).bytes.toString("hex"),
    ).toBe("cf013404c371025f14");
    const cwd = folderWith({ "a.json": "[1]" });
    await runCli(["convert", "a.json", "-o", "a.cbor"], { cwd });
    expect(readFileSync(join(cwd, "a.cbor"), "hex")).toBe("8101");
  });

  test("takes a schema and options, and lists every fault", async () => {
    const args = ["convert", "--schemas", shopSchemas(), "--schema", "shop.Item"];
    const good = await runCli([...args, "--proto-names", "--enumNumbers", "--int64", "number"], {
      input: '{"id":"1","displayName":"a","color":"RED"}',
    });
    expect(good.stdout).toBe('{"id":1,"display_name":"a","color":1}\n');
    const bad = await runCli(args, { input: '{"id":"a","color":"REDD"}' });
    expect(bad).toMatchObject({
      code: 1,
      stdout: "",
      stderr: expect.stringMatching(/\n {2}\/id: .*\n {2}\/color: /),
    });
  });
});

describe("check", () => {
  test("prints the routes", async () => {
    const { code, stdout } = await runCli(["check", "--config", "examples/polywire.yaml"]);
    expect([code, stdout]).toEqual([
      0,
      expect.stringMatching(/POST +\/invoices\/:id +billing \(protobuf\) +shop.v1.Invoice/),
    ]);
  });

  test("shows the wider routes beside guarded ones", async () => {
    const config = `upstreams: { teams: { url: "http://127.0.0.1:1" } }
routes:
  - { path: "/teams/:id", upstream: teams }
  - { path: "/teams/:id/owner", upstream: teams, omit: [/password] }`;
    const { stdout } = await runCli(["check", "--config", `${folderWith({ "a.yaml": config })}/a.yaml`]);
    expect(stdout).toContain("WIDER ROUTE   BESIDE GUARDED\n* /teams/:id  * /teams/:id/owner\n");
  });

  test("a rule that cannot be enforced is refused by name, or skipped with a warning", async () => {
    const schemas = folderWith({
      "a.proto": `syntax = "proto3";\nimport "buf/validate/validate.proto";\nmessage A { int32 n = 1 [(buf.validate.field).cel = {id: "x", expression: "this.isNovel()"}]; }`,
    });
    const stderr = expect.stringMatching(/a\.proto:3: .*cel/);
    expect(await runCli(["check", "--schemas", schemas])).toMatchObject({ code: 1, stderr });
    expect(await runCli(["check", "--schemas", schemas, "--unsupported-rules", "skip"])).toMatchObject({
      code: 0,
      stderr,
    });
  });
});

describe("serve", () => {
  test("--upstream alone is a whole sidecar, which drains on SIGTERM", async () => {
    const service = await startService();
    const { url, child, exited } = await serveCli([
      "--upstream",
      service.url,
      "--upstream-format",
      "msgpack",
    ]);
    expect((await postJson(url, "/a/b", { a: 1 })).json).toEqual({ a: 1 });
    expect(service.calls[0].body.toString("hex")).toBe("81a16101");

    const held = [];
    service.answer = (_call, outgoing) => held.push(outgoing);
    const inFlight = send(url, "/slow");
    await vi.waitUntil(() => held.length, 5000);
    child.kill("SIGTERM");
    await vi.waitUntil(
      () =>
        send(url, "/healthz").then(
          () => false,
          () => true,
        ),
      5000,
    );
    held[0].end("done");
    expect((await inFlight).text).toBe("done");
    expect(await exited).toEqual([0, null]);
  });

  test("a port that is taken is reported", async () => {
    const { port } = new URL((await startService()).url);
    expect(await runCli(["serve", "--port", port, "--admin-port", "0"])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("EADDRINUSE"),
    });
  });
});

test("the curl lines that the example prints work", async () => {
  const { output } = await startProgram(["examples/start.js"], /Ctrl-C/, {
    env: { POLYWIRE_PORT: "0", POLYWIRE_ADMIN_PORT: "0" },
  });
  const replies = [];
  for (const line of output.match(/^curl .*/gm))
    replies.push((await promisify(execFile)("sh", ["-c", line])).stdout.trim());
  expect(replies).toEqual([
    "cf 01 34 04 c3 71 02 5f 14",
    '{"id":"2","name":"Ada","email":"ada@example.com"}',
    expect.stringContaining('"avatar":"AP8Q","joined":"2026-03-22T14:30:00.123456789Z","rating":5.0'),
    expect.stringMatching(/^{"id":"9007199254740993","name":"Ada Lovelace",.*123456789Z","rating":5.0/),
    '{"invoiceId":"7","customerId":"9007199254740993","totalCents":"900","currency":"EUR"}',
    '{"id":"18446744073709551615","stage":"PACKED"}',
    '{"id":"7","stage":"PACKED"}\n{"id":"7","stage":"SHIPPED"}\n{"id":"7","stage":"DELIVERED"}',
    expect.stringMatching(/validation_failed.*"\/customerId".*"\/currency".*"\/lines"/),
  ]);
});
