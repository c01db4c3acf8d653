import { cpSync, existsSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { beforeAll, describe, expect, it } from "vitest";
import { folderWith } from "../support/helpers.js";
import { ROOT, startProgram } from "../support/processes.js";
import { postJson } from "../support/servers.js";
import { run } from "./commands.js";

const PRICE = '{"id":1,"amount":{"units":"5"}}';
const PRICE_AS_PROTOBUF = "080112021005";

/** The working tree without what Git ignores, so that each install has to build for itself. */
async function copyOfSource(extraFiles = {}) {
  const folder = folderWith(extraFiles);
  const names = await run("git", ["ls-files", "-z", "--cached", "--others", "--exclude-standard"], {
    cwd: ROOT,
  });
  for (const name of names.split("\0")) {
    // Git does not ignore a node_modules that is a link.
    if (name && name !== "node_modules" && existsSync(ROOT + name)) cpSync(ROOT + name, `${folder}/${name}`);
  }
  return folder;
}

async function pack(cwd) {
  return `${cwd}/${(await run("npm", ["pack", "--silent", "--prefer-offline"], { cwd })).trim()}`;
}

/** It borrows the checkout's tools, to save installing them. */
async function tarball(extraFiles = {}) {
  const cwd = await copyOfSource(extraFiles);
  symlinkSync(`${ROOT}node_modules`, `${cwd}/node_modules`);
  return pack(cwd);
}

async function gitUrl() {
  const cwd = await copyOfSource();
  const git = (line) => run("git", line.split(" "), { cwd });
  await git("init --quiet");
  await git("add --all");
  await git(
    "-c user.name=test -c user.email=test@example.com -c commit.gpgsign=false commit --quiet -m Source",
  );
  return `git+file://${cwd}`;
}

it("packs assets, and leaves out stale output, sources and libraries", async () => {
  const packed = await tarball({ "src/admin/page/app.js": "", "dist/gone/old.js": "", "dist/old.d.ts": "" });
  const names = (await run("tar", ["-tzf", packed])).trim().split("\n");
  expect(names).toContain("package/dist/admin/page/app.js");
  expect(names.filter((name) => /\/old\.|(?<!\.d)\.ts$|node_modules|dist\/vendor/.test(name))).toEqual([]);
});

it("packs every file that its pages link to", async () => {
  const cwd = folderWith();
  await run("tar", ["-xzf", await tarball(), "--strip-components=1"], { cwd });
  const links = readdirSync(cwd, { recursive: true })
    .filter((name) => name.endsWith(".md"))
    .flatMap((page) =>
      [
        ...readFileSync(join(cwd, page), "utf8")
          .replace(/```.*?```/gs, "")
          .matchAll(/\]\((?!https?:)([^)#]+)/g),
      ].map(([, path]) => join(dirname(page), path)),
    );
  expect(links).toContain("SECURITY.md");
  expect(links.filter((path) => !existsSync(join(cwd, path)))).toEqual([]);
});

it("installs globally from a git URL, with all its dependencies", { timeout: 400_000 }, async () => {
  const prefix = folderWith();
  await run("npm", ["install", "-g", "--prefix", prefix, "--prefer-offline", "--no-audit", await gitUrl()], {
    cwd: prefix,
  });
  const cwd = folderWith();
  await run(`${prefix}/bin/polywire`, ["init"], { cwd });
  expect(await run(`${prefix}/bin/polywire`, ["check"], { cwd })).toContain("OK. Routes: 2.");
  await run("npm", ["ls", "--all", "--omit=dev"], { cwd: `${prefix}/lib/node_modules/polywire` });
});

describe.each([
  ["npm pack in a fresh clone", async () => pack(await copyOfSource())],
  ["a git URL", gitUrl],
])("installed from %s", (_name, source) => {
  const cwd = folderWith({ "package.json": '{"type":"module"}', "price.json": PRICE });
  const polywire = `${cwd}/node_modules/.bin/polywire`;

  beforeAll(async () => {
    cpSync(`${ROOT}test/packaging/consumer`, cwd, { recursive: true });
    await run("npm", ["install", "--prefer-offline", "--no-audit", await source()], { cwd });
  });

  it("brings no development tools", () => {
    expect(readdirSync(`${cwd}/node_modules/.bin`)).not.toContain("tsc");
  });

  it("brings its libraries as dependencies, where npm audit sees them", () => {
    const { packages } = JSON.parse(readFileSync(`${cwd}/package-lock.json`, "utf8"));
    for (const name of ["undici", "js-yaml", "ioredis"])
      expect(packages).toHaveProperty([`node_modules/${name}`]);
    expect(Object.values(packages).filter(({ inBundle }) => inBundle)).toEqual([]);
  });

  it("converts a file, with the bundled protos", async () => {
    const args = "convert price.json --to protobuf --schemas schemas --schema Price".split(" ");
    expect(await run(polywire, args, { cwd, encoding: "hex" })).toBe(PRICE_AS_PROTOBUF);
  });

  it("serves", async () => {
    const listening = /listening on (http[^"]+)[\s\S]*listening on (http[^"]+)/;
    const args = "serve --port 0 --admin-port 0 --schemas schemas".split(" ");
    const { output } = await startProgram([polywire, ...args], listening, { cwd });
    const reply = await postJson(listening.exec(output)[2], "/convert?to=protobuf&schema=Price", PRICE);
    expect(reply.hex).toBe(PRICE_AS_PROTOBUF);
  });

  it("gives the library and the Fastify plugin, with types that pass a strict compiler", async () => {
    const page = readFileSync(`${ROOT}docs/reference/library.md`, "utf8");
    const examples = [...page.matchAll(/```ts\n(.*?)```/gs)].map(([, code]) => code);
    expect(examples.length).toBeGreaterThan(2);
    for (const [index, code] of examples.entries()) writeFileSync(`${cwd}/manual-${index}.ts`, code);
    cpSync(`${ROOT}examples/schemas/shop`, `${cwd}/proto/shop`, { recursive: true });
    await run(`${ROOT}node_modules/.bin/tsc`, [], { cwd });
    expect(await run("node", ["library.js"], { cwd })).toBe("cf013404c371025f14 malformed_body 200\n");
    expect(await run("node", ["plugin.js"], { cwd })).toBe("8107 422\n");
    // An example's comments are what it prints.
    for (const [index, code] of examples.entries())
      expect(await run("node", [`manual-${index}.js`], { cwd })).toBe(
        code.match(/(?<=^ *\/\/ ).*\n/gm).join(""),
      );
  });
});
