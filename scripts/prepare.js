// npm runs this after `npm ci`, before `npm pack`, and in its temporary clone for an install from a git URL.
import { execSync } from "node:child_process";
import { existsSync } from "node:fs";
import { isGlobalGitInstall, reinstallDependencies, restorePackageFolder } from "./global-git-install.js";

/** npm's own flags are not meant for the installs that this script starts. */
const env = { ...process.env, npm_config_global: "false", npm_config_dry_run: "false" };
/** Standard output is left to npm, which prints the tarball's name there. */
const run = (command) => execSync(command, { env, stdio: ["ignore", process.stderr, process.stderr] });

// After npm's second install, the first runs this script again.
if (isGlobalGitInstall && restorePackageFolder()) process.exit(0);
// A fresh clone has no compiler or bundler.
if (!existsSync("node_modules/rolldown")) run("node scripts/setup.js --ignore-scripts --no-audit");
run("node scripts/build.js");
if (isGlobalGitInstall) reinstallDependencies(env);
