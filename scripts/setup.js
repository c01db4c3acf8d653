// Runs `npm ci` unless what is installed already fits package.json. Arguments go to npm.
import { spawnSync } from "node:child_process";

const flags = ["--include=dev", ...process.argv.slice(2)].join(" ");
// Through a shell, since npm is a batch file on Windows.
const npm = (command, stdio) => spawnSync(`npm ${command} ${flags}`, { shell: true, stdio }).status ?? 1;

if (npm("ls", "ignore") !== 0) process.exitCode = npm("ci", "inherit");
