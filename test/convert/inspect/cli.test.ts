import { encode } from "@msgpack/msgpack";
import { expect, it } from "vitest";
import { folderWith, fromHex } from "../../support/helpers.js";
import { runCli } from "../../support/processes.js";

const HOSTILE = "\u001b[2J\n\u009b\u202e";
const cwd = folderWith({ "a.msgpack": encode({ [HOSTILE]: HOSTILE }), "cut.cbor": fromHex("820119") });

it("lists a payload by its schema", async () => {
  const flags = ["--from", "protobuf", "--schemas", "examples/schemas", "--schema", "shop.v1.Order"];
  const { stdout } = await runCli(["inspect", ...flags], { input: fromHex("1002") });
  expect(stdout.split("\n")).toEqual([
    "OFFSET  BYTES  PATH    ROLE   TYPE           VALUE",
    "000000  10     /stage  key    shop.v1.Stage  field 2, varint",
    "000001  02     /stage  value  shop.v1.Stage  SHIPPED",
    "",
  ]);
});

it("keeps a payload's control codes from the terminal", async () => {
  const [table, json] = await Promise.all(
    [[], ["--json"]].map((flags) => runCli(["inspect", "a.msgpack", ...flags], { cwd })),
  );
  expect(table.stdout.split("\n")).toHaveLength(6);
  expect(`${table.stdout}${json.stdout}`).not.toMatch(/[^\n -~]/);
  expect(JSON.parse(json.stdout).spans.at(-1).value).toBe(HOSTILE);
});

it("prints what it read, then fails with the fault", async () => {
  const { code, stdout, stderr } = await runCli(["inspect", "cut.cbor"], { cwd });
  expect([code, stdout, stderr]).toEqual([
    1,
    expect.stringContaining("/0"),
    expect.stringContaining("at byte 3"),
  ]);
});
