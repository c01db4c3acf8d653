import { expect, test } from "vitest";
import { checkout, zodModule } from "../diff/support.js";
import { folderWith } from "../support/helpers.js";
import { runCli } from "../support/processes.js";

const version = (type) =>
  checkout(
    { method: "POST", path: "/users", request: "Body" },
    { "body.mjs": zodModule(`z.object({ age: ${type} })`) },
  );
const before = version("z.int().optional()");

test("diff's exit code tells a break from what it cannot judge", async () => {
  expect(await runCli(["diff", before, before])).toMatchObject({
    code: 0,
    stdout: "No break.\n",
    stderr: "",
  });
  expect(await runCli(["diff", before, version("z.int()")])).toMatchObject({
    code: 1,
    stdout: "Breaks:\n  POST /users\n    request /age: is now required\n\nBreaks: 1. Not judged: 0.\n",
  });
  const { code, stdout } = await runCli([
    "diff",
    before,
    version("z.int().refine(Boolean).optional()"),
    "--json",
  ]);
  expect([code, JSON.parse(stdout)]).toEqual([
    2,
    {
      verdict: "unjudged",
      breaks: [],
      unjudged: [
        {
          route: "POST /users",
          part: "request",
          path: "/age",
          message: "a refinement is new, or may have changed",
        },
      ],
    },
  ]);
});

const proto = (rpc) => `syntax = "proto3"; message A {} service S { ${rpc} }`;
const cwd = folderWith({
  "old.mjs": zodModule("z.object({ age: z.int().optional() })"),
  "new.ts": zodModule("z.object({ age: z.int() })"),
  "old.proto": proto("rpc Get(A) returns (A);"),
  "new.proto": proto(""),
});

test("compat judges zod modules", async () => {
  const compat = (...flags) => runCli(["compat", "old.mjs", "new.ts", ...flags], { cwd });
  expect(await compat()).toMatchObject({
    code: 1,
    stdout: expect.stringContaining("Body/age: is now required"),
  });
  expect(await compat("--level", "FORWARD")).toMatchObject({ code: 0, stderr: "" });
});

test("compat points to diff only when services differ", async () => {
  expect((await runCli(["compat", "old.proto", "new.proto"], { cwd })).stdout).toContain("run polywire diff");
  expect((await runCli(["compat", "old.proto", "old.proto"], { cwd })).stdout).not.toContain("diff");
});
