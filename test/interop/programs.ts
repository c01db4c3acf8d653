/** Services in other languages, from Debian's packages; docs/testing.md lists them. */
import { execFileSync } from "node:child_process";
import { join } from "node:path";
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
