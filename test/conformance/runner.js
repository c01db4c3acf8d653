/** Finds a way to start the official runner, whose Linux binary needs glibc 2.38 or later. */
import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { PACKAGE } from "./package.js";

const CACHE = fileURLToPath(new URL("../../node_modules/.cache/conformance-libraries", import.meta.url));
const SUITE = "trixie";
const LIBRARIES = ["libc6", "libstdc++6", "libgcc-s1"];
const KEYRING = "/usr/share/keyrings/debian-archive-keyring.gpg";

const run = (command, args, cwd) =>
  execFileSync(command, args, { cwd, encoding: "utf8", stdio: "pipe", timeout: 300_000 });

function debianMirror() {
  const sources = run("apt-get", ["indextargets", "--no-release-info", "--format", "$(REPO_URI) $(RELEASE)"]);
  const mirror = /^(\S+) (?:bullseye|bookworm|(?:old)*stable)$/m.exec(sources)?.[1];
  if (!mirror) throw new Error("apt's sources name no Debian mirror");
  return mirror;
}

/** apt keeps its state in a private folder and installs nothing, so the system is left as it is. */
function fetchLibraries() {
  mkdirSync(dirname(CACHE), { recursive: true });
  const work = mkdtempSync(`${CACHE}-`);
  try {
    mkdirSync(join(work, "lists/partial"), { recursive: true });
    mkdirSync(join(work, "parts"));
    writeFileSync(join(work, "status"), "");
    writeFileSync(join(work, "sources.list"), `deb [signed-by=${KEYRING}] ${debianMirror()} ${SUITE} main\n`);
    const options = [
      `Dir::Etc::SourceList=${work}/sources.list`,
      `Dir::Etc::SourceParts=${work}/parts`,
      `Dir::State::Lists=${work}/lists`,
      `Dir::State::status=${work}/status`,
      `Dir::Cache=${work}`,
      "APT::Update::Error-Mode=any",
    ].flatMap((option) => ["-o", option]);
    run("apt-get", [...options, "update"], work);
    run("apt-get", [...options, "download", ...LIBRARIES], work);
    for (const file of readdirSync(work).filter((name) => name.endsWith(".deb"))) {
      run("dpkg-deb", ["--extract", file, "root"], work);
    }
    renameSync(join(work, "root"), CACHE);
  } catch (error) {
    throw new Error(
      `The conformance runner needs glibc 2.38 or later, and apt did not supply Debian 13's ` +
        `${LIBRARIES.join(", ")}. Run it on Debian 13, Ubuntu 24.04 or macOS.\n${error.message}`,
    );
  } finally {
    rmSync(work, { recursive: true, force: true });
  }
}

/** The program and its first arguments. */
export function runnerCommand() {
  const binary = join(PACKAGE, "bin", `conformance_test_runner-${process.platform}-x64`);
  const { error, stderr } = spawnSync(binary, ["--help"], { encoding: "utf8" });
  if (error) {
    throw new Error(`The conformance runner does not start on ${process.platform} ${process.arch}: ${error}`);
  }
  if (!/GLIBC\S+ not found/.test(stderr)) return [binary];
  if (!existsSync(CACHE)) fetchLibraries();
  const libraries = join(CACHE, "usr/lib/x86_64-linux-gnu");
  return [join(libraries, "ld-linux-x86-64.so.2"), "--library-path", libraries, binary];
}
