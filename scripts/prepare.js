// npm runs this after `npm ci`, before `npm pack`, and in its temporary clone for an install from a git URL.
import { execSync } from "node:child_process";
import { lstatSync, mkdirSync, realpathSync, unlinkSync } from "node:fs";
import { basename, join } from "node:path";

const run = (command, options) => execSync(command, { stdio: "inherit", ...options });

// For `npm install -g git+URL`, npm prepares the clone with a second install that inherits -g. That one installs no
// compiler, and leaves a link to the clone where the package is about to be unpacked. package.json bundles one small
// dependency because npm then unpacks this package before the others, which the second install would remove.
if (process.env.npm_config_global === "true" && basename(process.cwd()).startsWith("git-clone")) {
  run("node scripts/setup.js --ignore-scripts --no-audit", {
    env: { ...process.env, npm_config_global: "false" },
  });
  const installed = join(run("npm root --global", { stdio: "pipe" }).toString().trim(), "polywire");
  const isLink = lstatSync(installed, { throwIfNoEntry: false })?.isSymbolicLink();
  if (isLink && realpathSync(installed) === realpathSync(".")) {
    unlinkSync(installed);
    mkdirSync(installed);
  }
}
run("node scripts/build.js");
