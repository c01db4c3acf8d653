import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { folderWith } from "../support/helpers.js";
import { CLI, ROOT, serveCli, startProgram } from "../support/processes.js";
import { send } from "../support/servers.js";

const readme = readFileSync(join(ROOT, "README.md"), "utf8");
const example = await startProgram(["examples/start.js"], /Ctrl-C/, {
  env: { POLYWIRE_PORT: "0", POLYWIRE_ADMIN_PORT: "0" },
});
const [url, adminUrl] = example.output.match(/http:\/\/[\d.:]*\d/g);

const pages = readme + readFileSync(join(ROOT, "docs/reference/cli.md"), "utf8");
const sessions = [...pages.matchAll(/```console\n(.*?)```/gs)].flatMap(([, block]) =>
  block
    .split(/^\$ /m)
    .slice(1)
    .map((session) => /^(.*)\n([\s\S]*)$/.exec(session).slice(1)),
);

test.each(sessions)("%s", async (command, output) => {
  const script = `polywire() { '${process.execPath}' '${CLI}' "$@"; }; ${command.replaceAll("http://127.0.0.1:8080", url)} 2>&1`;
  const { stdout } = await promisify(execFile)("sh", ["-c", script], { cwd: folderWith() }).catch(
    (failure) => failure,
  );
  expect(stdout.trim()).toBe(output.trim());
});

test.each(readme.match(/^polywire serve [^#]*/gm))("%s starts", async (command) => {
  // The ports that the README names may be another program's; nothing listens on port 1.
  const flags = command.trim().replace(/:\d+/, ":1").split(" ").slice(2);
  expect((await send((await serveCli(flags)).url, "/healthz")).status).toBe(200);
});

test("the playground is on the admin listener", async () => {
  expect((await send(adminUrl, "/")).headers["content-type"]).toContain("text/html");
});
