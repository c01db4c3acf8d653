// For `npm install -g git+URL`, npm prepares its clone with a second install, which inherits -g. That one moves the
// package's folder aside while the first is still unpacking dependencies into it, and leaves a link to the clone there.
import { execSync } from "node:child_process";
import { copyFileSync, lstatSync, readdirSync, realpathSync, renameSync, rmSync, unlinkSync } from "node:fs";
import { basename, dirname, join } from "node:path";

const { npm_config_global: isGlobal, npm_config_global_prefix: prefix } = process.env;

export const isGlobalGitInstall = isGlobal === "true" && basename(process.cwd()).startsWith("git-clone");

/** Asking npm would take too long, since the first install fails if its folder stays away. */
const packageFolder = () =>
  join(prefix, process.platform === "win32" ? "" : "lib", "node_modules", "polywire");

/** Returns whether this is the second install, which had replaced the folder. */
export function restorePackageFolder() {
  const folder = packageFolder();
  const isLink = lstatSync(folder, { throwIfNoEntry: false })?.isSymbolicLink();
  if (!isLink || realpathSync(folder) !== realpathSync(".")) return false;
  const movedAside = readdirSync(dirname(folder)).find((name) => /^\.polywire-\w{8}$/.test(name));
  unlinkSync(folder);
  renameSync(join(dirname(folder), movedAside), folder);
  return true;
}

/** npm only warns of the files that it could not write while the folder was away. */
export function reinstallDependencies(env) {
  const cwd = packageFolder();
  rmSync(join(cwd, "node_modules"), { recursive: true, force: true });
  copyFileSync("package.json", join(cwd, "package.json"));
  execSync("npm install --prefix . --omit=dev --no-package-lock --ignore-scripts --no-audit", { cwd, env });
}
