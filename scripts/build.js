// Makes dist a mirror of src: TypeScript is compiled, and any other file is an asset that is copied as it is.
// The command is then bundled; the library stays as it was compiled.
import { spawnSync } from "node:child_process";
import { chmodSync, cpSync, existsSync, readdirSync, rmSync } from "node:fs";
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

const isAssetOrFolder = (path) => !path.endsWith(".ts") && !basename(path).startsWith(".");

const { status } = spawnSync("tsc", { shell: true, stdio: "inherit" });
if (status !== 0) process.exit(status ?? 1);
removeStaleOutput(await bundleCommand());
cpSync("src", "dist", { recursive: true, filter: isAssetOrFolder });
chmodSync("dist/cli/main.js", 0o755);
