/**
 * Follows each page of docs/guides as a reader would, in one bash session that starts in an empty folder.
 * `polywire` is on the PATH, and $CLONE stands for the reader's clone. A fenced block's info string says what to do:
 *
 *   yaml title="polywire.yaml"   Save the block under that name, in any language.
 *   sh listens="8080 8081"       Run the block, which starts a program with `&`. Wait until those ports are open,
 *                                and for 8080 until /readyz passes. What the block prints is not compared.
 *   console                      Run each `$ ` command, which may continue after a closing backslash. Its standard
 *                                output and error must equal the lines below it, except for request ids and
 *                                white space at the very end.
 *   console retry                The same, but repeat a command until it matches, for a change that takes a moment.
 *   anything else                Skip it. This is for commands that need Docker or a cluster.
 *
 * A guide may use only the ports in PORTS. Each is replaced by a free one, in the guide and in $CLONE/examples, and
 * the test holds it until a `listens` block names it. Whatever is still running at the end is killed.
 */
import { spawn } from "node:child_process";
import { once } from "node:events";
import {
  cpSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  realpathSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { connect, createServer } from "node:net";
import { delimiter, dirname, join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { folderWith } from "../support/helpers.js";
import { CLI, ROOT } from "../support/processes.js";

const GUIDES = join(ROOT, "docs/guides");
/** The public and admin listeners, examples/service.js and examples/grpc-service.js. */
const PORTS = ["8080", "8081", "9000", "50051"];
const PATIENCE = { timeout: 20_000, interval: 100 };

async function reservePorts() {
  const holders = new Map();
  const free = new Map();
  for (const port of PORTS) {
    const holder = createServer((socket) => socket.destroy()).listen(0, "127.0.0.1");
    await once(holder, "listening");
    onTestFinished(() => holder.close());
    holders.set(port, holder);
    free.set(port, holder.address().port);
  }
  return {
    release: (port) => holders.get(port).close(),
    replace: (text) => text.replace(/\b\d+\b/g, (number) => free.get(number) ?? number),
  };
}

/** The examples have fixed ports, so the guides get a copy of them. */
function makeClone(ports) {
  const clone = realpathSync(folderWith());
  cpSync(join(ROOT, "examples"), join(clone, "examples"), { recursive: true });
  for (const name of readdirSync(join(clone, "examples")).filter((name) => /\.(js|yaml)$/.test(name))) {
    const file = join(clone, "examples", name);
    writeFileSync(file, ports.replace(readFileSync(file, "utf8")));
  }
  for (const name of ["package.json", "node_modules", "dist"])
    symlinkSync(join(ROOT, name), join(clone, name));
  return clone;
}

/** Returns a function that runs a command in the session, and resolves to what it printed. */
function openShell(ports) {
  const bin = folderWith();
  symlinkSync(CLI, join(bin, "polywire"));
  // Debian's own Python, since another on the PATH would not see python3-msgpack.
  symlinkSync("/usr/bin/python3", join(bin, "python3"));
  const shell = spawn("bash", {
    cwd: folderWith(),
    stdio: ["pipe", "pipe", "ignore"],
    detached: true,
    // Nothing else is inherited, so no proxy, store or collector of the developer's is used.
    env: {
      PATH: [bin, dirname(process.execPath), process.env.PATH].join(delimiter),
      CLONE: makeClone(ports),
      POLYWIRE_PORT: ports.replace("8080"),
      POLYWIRE_ADMIN_PORT: ports.replace("8081"),
      POLYWIRE_ADMIN_URL: ports.replace("http://127.0.0.1:8081"),
    },
  });
  onTestFinished(() => process.kill(-shell.pid, "SIGKILL"));
  let output = "";
  shell.stdout.setEncoding("utf8").on("data", (text) => {
    output += text;
  });
  return async (command) => {
    output = "";
    shell.stdin.write(`eval '${command.replaceAll("'", "'\\''")}' 2>&1 </dev/null; printf '\\0'\n`);
    await vi.waitFor(() => expect(output, `${command} has not ended`).toContain("\0"), {
      ...PATIENCE,
      interval: 10,
    });
    return output.slice(0, output.indexOf("\0"));
  };
}

async function save(run, name, text) {
  const file = join((await run("pwd")).trim(), name);
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, text);
}

async function start(run, script, listens, ports) {
  for (const port of listens) ports.release(port);
  const printed = await run(ports.replace(script));
  await vi
    .waitFor(async () => {
      for (const port of listens) {
        const socket = connect(Number(ports.replace(port)), "127.0.0.1");
        await once(socket, "connect");
        socket.destroy();
      }
      if (listens.includes("8080"))
        expect((await fetch(ports.replace("http://127.0.0.1:8080/readyz"))).status).toBe(200);
    }, PATIENCE)
    .catch(async (cause) => {
      throw new Error(`This did not get ready:\n${script}${printed}${await run("cat *.log")}`, { cause });
    });
}

const masked = (output) => output.replace(/("requestId": ?")[^"]+/g, "$1…").trimEnd();

async function follow(guide) {
  const blocks = [...guide.matchAll(/^```(.*)\n([\s\S]*?)^```$/gm)]
    .map(([, info, text]) => ({ info, text }))
    .filter(({ info }) => /^console\b| (title|listens)="/.test(info));
  for (const { text } of blocks)
    for (const [address, port] of text.matchAll(/(?:127\.0\.0\.1|localhost):(\d+)/g))
      expect(PORTS, `the test cannot replace the port of ${address}`).toContain(port);

  const ports = await reservePorts();
  const run = openShell(ports);
  let commands = 0;
  for (const { info, text } of blocks) {
    const [, key, value] = / (title|listens)="(.+?)"/.exec(info) ?? [];
    if (key === "title") await save(run, value, ports.replace(text));
    else if (key === "listens") await start(run, text, value.split(" "), ports);
    else {
      const [before, ...sessions] = ports.replace(text).split(/^\$ /m);
      expect(before, "a console block starts with a command").toBe("");
      for (const session of sessions) {
        const [, command, output] = /^((?:.*\\\n)*.*)\n([\s\S]*)$/.exec(session);
        const check = async () => expect(masked(await run(command)), command).toBe(masked(output));
        await (info === "console retry" ? vi.waitFor(check, PATIENCE) : check());
        commands++;
      }
    }
  }
  expect(commands, "the guide runs no command").toBeGreaterThan(0);
}

test.each(readdirSync(GUIDES).filter((name) => name.endsWith(".md")))("%s", (name) =>
  follow(readFileSync(join(GUIDES, name), "utf8")),
);

test.each([
  ["a wrong output", "```console\n$ echo one\ntwo\n```", "expected 'one' to be 'two'"],
  ["an error that it does not show", "```console\n$ echo oops >&2\n```", "expected 'oops' to be ''"],
  ["no command", "```sh\necho one\n```", "runs no command"],
  ["a command with no prompt", "```console\necho one\n```", "starts with a command"],
  ["a port that is not replaced", "```console\n$ echo 127.0.0.1:7000\n```", "cannot replace the port"],
])("a guide with %s fails", (_fault, guide, message) => expect(follow(guide)).rejects.toThrow(message));
