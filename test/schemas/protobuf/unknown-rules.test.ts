import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { afterAll, describe, expect, it } from "vitest";
import { DEFAULT_OPTIONS } from "../../../src/formats/options.js";
import { loadSchemas } from "../../../src/schemas/load.js";
import { DEFAULT_LIMITS } from "../../../src/value/limits.js";
import { refusal } from "../../support/helpers.js";

const BUF = createRequire(import.meta.url).resolve("@bufbuild/buf/bin/buf");
const BUNDLED = readFileSync(new URL("../../../proto/buf/validate/validate.proto", import.meta.url), "utf8");
const CONTEXT = { options: DEFAULT_OPTIONS, limits: DEFAULT_LIMITS, spelling: "text", validate: true };
const root = mkdtempSync(join(tmpdir(), "polywire-rules-"));
afterAll(() => rmSync(root, { recursive: true }));

function folderOf(files) {
  const folder = mkdtempSync(join(root, "case-"));
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
  return folder;
}

const source = (rule) => `syntax = "proto3";
import "buf/validate/validate.proto"; import "validate/validate.proto"; import "google/api/annotations.proto";
message M { string v = 1 [${rule}, (buf.validate.field).string.min_len = 2]; }`;

const refusing = (path) =>
  loadSchemas([path], {
    onUnsupportedRule(problem) {
      throw problem;
    },
  });

async function expectSkipped(path, cause) {
  await expect(refusing(path)).rejects.toThrow(cause);
  const warnings = [];
  const schemas = await loadSchemas([path], { onUnsupportedRule: ({ message }) => warnings.push(message) });
  expect(warnings).toEqual([expect.stringContaining(cause)]);
  const check = (v) => schemas.get("M").fromValue(new Map([["v", v]]), CONTEXT);
  expect(check("ab")).toEqual({ f1: "ab" });
  expect(refusal(() => check("a")).errors).toMatchObject([{ path: "/v" }]);
}

describe("a rule that cannot be enforced is refused, or skipped with a warning while the others hold", () => {
  it.each([
    [
      "(buf.validate.field).string.novel = true",
      "a.proto:3: unknown option: buf.validate.StringRules has no field novel",
    ],
    ["(buf.validate.field).novel = { deep: [1, 2] }", "buf.validate.FieldRules has no field novel"],
    ["(buf.validate.field).ignore = IGNORE_NOVEL", "buf.validate.Ignore has no value IGNORE_NOVEL"],
    ["(validate.rules).string = { novel: true }", "validate.StringRules has no field novel"],
  ])("%s", (rule, cause) => expectSkipped(folderOf({ "a.proto": source(rule) }), cause));

  it.each([
    ["string.novel = true", "StringRules has no field or loaded extension with the number 900"],
    ["ignore = IGNORE_NOVEL", "buf.validate.Ignore has no value 9"],
  ])("%s, in a descriptor set without its imports", async (rule, cause) => {
    const newer = BUNDLED.replace("message StringRules {", "$& optional bool novel = 900;").replace(
      "IGNORE_ALWAYS = 3;",
      "$& IGNORE_NOVEL = 9;",
    );
    const folder = folderOf({
      "buf/validate/validate.proto": newer,
      "a.proto": source(`(buf.validate.field).${rule}`).replace(/ import "validate.*/, ""),
    });
    const flags = ["--path", "a.proto", "--exclude-imports", "--as-file-descriptor-set", "-o", "a.binpb"];
    execFileSync(process.execPath, [BUF, "build", ...flags], { cwd: folder });
    await expectSkipped(join(folder, "a.binpb"), cause);
  });
});

it("finds the legacy import beside a copy of buf/validate/validate.proto", () => {
  const files = {
    "a.proto": source("(validate.rules).bytes.ip = true"),
    "buf/validate/validate.proto": BUNDLED,
  };
  return expectSkipped(folderOf(files), "(validate.rules).bytes on M.v");
});

it("never skips an unknown option that is no rule", async () => {
  const folder = folderOf({ "a.proto": source("novel = true") });
  await expect(loadSchemas([folder], { onUnsupportedRule() {} })).rejects.toThrow("has no field novel");
});

it("does not take a file for a bundled one by its name alone", async () => {
  const own = 'syntax = "proto3"; package acme; message M {} service S { rpc R(M) returns (M); }';
  const { all, services } = await refusing(folderOf({ "acme/validate/validate.proto": own }));
  expect([all.map(({ name }) => name), services.map(({ fullName }) => fullName)]).toEqual([
    ["acme.M"],
    ["acme.S"],
  ]);
});
