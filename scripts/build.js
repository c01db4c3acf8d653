// Makes dist a mirror of src: TypeScript is compiled, and any other file is an asset that is copied as it is.
// The command is then bundled; the library stays one module for each source file.
import { spawnSync } from "node:child_process";
import { chmodSync, cpSync, existsSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { bundleCommand } from "./bundle.js";

function hasSource(output) {
  return [output, output.replace(/\.(?:d\.ts|js)$/, ".ts")].some((name) => existsSync(join("src", name)));
}

// Only stale files go, so that a gateway that is running from dist can still load the rest.
function removeStaleOutput(bundled) {
  const kept = new Set([...bundled, ...bundled.map(dirname)]);
  for (const output of readdirSync("dist", { recursive: true })) {
    if (!kept.has(output) && !hasSource(output))
      rmSync(join("dist", output), { recursive: true, force: true });
  }
}

/** Only the declarations that the public ones lead to are of use to anyone. */
function removePrivateTypes() {
  const reached = new Set(["index.d.ts", join("plugin", "index.d.ts")]);
  for (const file of reached)
    for (const [, path] of readFileSync(join("dist", file), "utf8").matchAll(/"(\.\.?\/[^"]*)\.js"/g))
      reached.add(join(dirname(file), `${path}.d.ts`));
  for (const output of readdirSync("dist", { recursive: true }))
    if (output.endsWith(".d.ts") && !reached.has(output)) rmSync(join("dist", output));
}

const isAssetOrFolder = (path) => !path.endsWith(".ts") && !basename(path).startsWith(".");

const { status } = spawnSync("tsc", { shell: true, stdio: "inherit" });
if (status !== 0) process.exit(status ?? 1);
removeStaleOutput(await bundleCommand());
removePrivateTypes();
cpSync("src", "dist", { recursive: true, filter: isAssetOrFolder });
chmodSync("dist/cli/main.js", 0o755);
