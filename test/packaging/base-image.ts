import { cpSync, existsSync, realpathSync } from "node:fs";
import { dirname, join } from "node:path";
import { folderWith } from "../support/helpers.js";
import { run } from "./commands.js";

const pathOf = async (command) => realpathSync((await run("sh", ["-c", `command -v ${command}`])).trim());

/** The files of a stand-in for the Node image: this Node, this npm, three tools and their libraries. */
export async function baseFiles() {
  const root = folderWith({
    "etc/passwd": "root:x:0:0::/root:/bin/sh\nnode:x:1000:1000::/home/node:/bin/sh\n",
    "etc/group": "root:x:0:\nnode:x:1000:\n",
  });
  const copy = (from, to) => cpSync(from, join(root, to), { recursive: true, dereference: true });
  const programs = {
    "usr/local/bin/node": process.execPath,
    "bin/sh": await pathOf("sh"),
    "usr/bin/env": await pathOf("env"),
    "usr/bin/ln": await pathOf("ln"),
  };
  // Some builds of Node look for their libraries relative to the program, so those move with it.
  const prefix = dirname(dirname(process.execPath));
  const placeOf = (library) => library.replace(`${prefix}/bin/../`, "usr/local/");
  for (const [to, from] of Object.entries(programs)) {
    copy(from, to);
    for (const library of (await run("ldd", [from])).match(/\/\S+\.so\S*/g))
      copy(realpathSync(library), placeOf(library));
  }
  // The bundler needs librt, which is part of glibc and so in the real image.
  const [libc] = (await run("ldd", [process.execPath])).match(/\/\S+\/libc\.so\S*/);
  const librt = join(dirname(libc), "librt.so.1");
  copy(realpathSync(librt), librt);
  copy(dirname(dirname(await pathOf("npm"))), "usr/local/lib/node_modules/npm");
  await run("ln", ["-s", "../lib/node_modules/npm/bin/npm-cli.js", join(root, "usr/local/bin/npm")]);
  await run("mkdir", ["-m", "1777", join(root, "tmp")]);
  return root;
}

/** Flags that lend this machine's npm cache, registry and authorities to a build, and leave them in no layer. */
export async function npmMounts() {
  const setting = async (key) => (await run("npm", ["config", "get", key])).trim();
  const [cache, registry, cafile] = await Promise.all(["cache", "registry", "cafile"].map(setting));
  const lines = ["cache=/npm/cache", `registry=${registry}`, "prefer-offline=true", "audit=false"];
  const volumes = [`${cache}:/npm/cache`];
  if (existsSync(cafile)) {
    lines.push("cafile=/npm/authorities.pem");
    volumes.push(`${cafile}:/npm/authorities.pem:ro`);
  }
  volumes.push(`${folderWith({ npmrc: lines.join("\n") })}/npmrc:/root/.npmrc:ro`);
  return volumes.flatMap((volume) => ["--volume", volume]);
}
