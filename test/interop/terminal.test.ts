/** `serve` on a real terminal, and completion in the shells that Node alone does not bring. */
import { execFileSync } from "node:child_process";
import { stripVTControlCharacters } from "node:util";
import { expect, test, vi } from "vitest";
import { folderWith } from "../support/helpers.js";
import { CLI, runCli, startProgram } from "../support/processes.js";
import { send } from "../support/servers.js";

// A closed terminal only sends SIGHUP, which makes the gateway reload, so it is told to end with its parent.
const ON_TERMINAL = "import pty, sys; pty.spawn(['setpriv', '--pdeathsig', 'TERM', *sys.argv[1:]])";

test.each(["1", "2"])(
  "with %s workers, a terminal gets the addresses, the routes and readable logs",
  async (workers) => {
    const flags = `serve --port 0 --admin-port 0 --upstream http://127.0.0.1:1 --workers ${workers}`.split(
      " ",
    );
    const program = await startProgram(
      ["-c", ON_TERMINAL, process.execPath, CLI, ...flags],
      /default \(json\)/,
      {
        command: "/usr/bin/python3",
        cwd: folderWith(),
      },
    );
    const text = () => stripVTControlCharacters(program.output);
    await send(/Gateway +(\S+)/.exec(text())[1], "/users?token=secret");
    await vi.waitFor(() =>
      expect(text()).toMatch(/^\d\d:\d\d:\d\d INFO +GET \/users 502 [\d.]+ ms upstream_unreachable/m),
    );
    expect(text().match(/Playground +http/g)).toHaveLength(1);
    expect(text()).not.toMatch(/secret|"level"/);
  },
);

test("fish and zsh take their completion scripts", async () => {
  const script = async (shell) => (await runCli(["completion", shell])).stdout;
  const run = (shell, code) =>
    execFileSync(shell, ["-c", code], { encoding: "utf8", env: { ...process.env, HOME: folderWith() } });
  expect(run("fish", `${await script("fish")}complete -C "polywire convert --to cbo"`)).toMatch(
    /^cbor\b.*\ncbor-seq/,
  );
  expect(
    run("zsh", `autoload compinit; compinit -u\n${await script("zsh")}echo $_comps[polywire]`),
  ).toContain("_polywire");
});
