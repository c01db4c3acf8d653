import { execFileSync } from "node:child_process";
import { createServer } from "node:http";
import { expect, test } from "vitest";
import { createGateway } from "../../src/index.js";
import { folderWith } from "../support/helpers.js";
import { runCli } from "../support/processes.js";
import { listenOn, postJson, startGateway } from "../support/servers.js";

const upstreams = { users: { url: "http://127.0.0.1:1" } };

test.each([
  [{ upstreams, rutes: [] }, "routes"],
  [{ listen: { prot: 1 } }, "port"],
  [{ upstreams, routes: [{ path: "/a", upstream: "users", nativeType: true }] }, "nativeTypes"],
  [{ upstreams, routes: [{ path: "/a", upstream: "user" }] }, "users"],
  [{ upstreams, routes: [{ path: "/a", upstream: "users", formats: ["jsno"] }] }, "json"],
  [{ upstreams: { users: { ...upstreams.users, format: "messagepack" } } }, "msgpack"],
])("%j gets a suggestion", async (config, meant) => {
  await expect(createGateway(config)).rejects.toThrow(`Did you mean "${meant}"?`);
});

test("a client is told of a format that it mistyped, but of no schema", async () => {
  const { url } = await startGateway({ schemas: ["examples/schemas"] });
  expect((await postJson(url, "/convert?to=msgpak", {})).json.detail).toContain('Did you mean "msgpack"?');
  expect((await postJson(url, "/convert?schema=Invoise", {})).json.detail).not.toContain("Invoice");
});

test.each([
  ["listen", /public listener.*in use.* --port/],
  ["admin", /admin listener.*in use.* --admin-port/],
])("a busy port of %s is named with its flag", async (key, message) => {
  const port = Number(new URL(await listenOn(createServer())).port);
  await expect(startGateway({ [key]: { port } })).rejects.toThrow(message);
});

test("a command's help ends in examples", async () => {
  expect((await runCli(["infer", "--help"])).stdout).toMatch(/Examples:\n {2}\$ polywire infer /);
});

test("bash completes commands, flags and formats", async () => {
  const { stdout: script } = await runCli(["completion", "bash"]);
  const complete = (line) =>
    execFileSync(
      "bash",
      [
        "-c",
        `${script} COMP_WORDS=(${line}); COMP_CWORD=$((\${#COMP_WORDS[@]} - 1)); _polywire; echo \${COMPREPLY[*]}`,
      ],
      {
        cwd: folderWith(),
        encoding: "utf8",
      },
    ).trim();
  expect(complete("polywire in")).toBe("init inspect infer");
  expect(complete("polywire serve --admin-p")).toBe("--admin-port");
  expect(complete("polywire convert --to msg")).toBe("msgpack msgpack-seq");
  expect(complete("polywire convert file")).toBe("");
});
