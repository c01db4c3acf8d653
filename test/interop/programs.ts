/** Services in other languages, from Debian's packages; docs/testing.md lists them. */
import { execFile, execFileSync } from "node:child_process";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { folderWith } from "../support/helpers.js";
import { ROOT, startProgram } from "../support/processes.js";

const SERVICES = `${ROOT}test/interop/services`;
/** Where .ci/unpack-debian puts its packages. */
export const DEBIAN = `${ROOT}node_modules/.cache/debian`;
export const DEBIAN_GO_SOURCES = `${DEBIAN}/usr/share/gocode/src`;
const LISTENING = /listening on (http:\S+)/;

async function urlOf(command, args) {
  const env = { PYTHONDONTWRITEBYTECODE: "1" };
  return LISTENING.exec((await startProgram(args, LISTENING, { command, env })).output)[1];
}

/** Debian's own Python, since another on the PATH would not see its packages. */
export const startPython = (file) => urlOf("/usr/bin/python3", [join(SERVICES, file)]);

export function buildGo(file) {
  const program = join(folderWith(), "service");
  const env = {
    ...process.env,
    GO111MODULE: "off",
    GOPATH: "/usr/share/gocode",
    CGO_ENABLED: "0",
    GOFLAGS: "",
  };
  execFileSync("/usr/bin/go", ["build", "-o", program, join(SERVICES, file)], { env });
  return program;
}

export const startGo = (file) => urlOf(buildGo(file), []);

export const startNode = (file) => urlOf(process.execPath, [join(SERVICES, file)]);

export function startJava(file, jars) {
  const classPath = jars.map((jar) => `/usr/share/java/${jar}.jar`).join(":");
  return urlOf("/usr/bin/java", ["-XX:TieredStopAtLevel=1", "-cp", classPath, join(SERVICES, file)]);
}

/** Builds a copy of the crate offline, with Debian's compiler and Debian's crates. */
export async function startRust(crate) {
  const home = folderWith({
    "config.toml": `
      source.crates-io.replace-with = "debian"
      source.debian.directory = "/usr/share/cargo/registry"`,
  });
  const cwd = join(home, crate);
  cpSync(join(SERVICES, crate), cwd, { recursive: true });
  const env = { PATH: "/usr/bin:/bin", CARGO_HOME: home };
  await promisify(execFile)("/usr/bin/cargo", ["build", "--offline", "--quiet"], { cwd, env });
  return urlOf(join(cwd, "target/debug", crate), []);
}
