/** The files that resolve without the user supplying them: ours in proto/, the rest from protobufjs. */
import { readdirSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { packageFile } from "../../../util/package-files.js";
import { parseProto } from "./parse.js";
import type { FileRecord } from "./records.js";

export const DESCRIPTOR_PROTO = "google/protobuf/descriptor.proto";

const ownFolder = (): string => fileURLToPath(packageFile("proto/"));
const FROM_PROTOBUFJS = [
  DESCRIPTOR_PROTO,
  "google/protobuf/api.proto",
  "google/protobuf/source_context.proto",
  "google/protobuf/type.proto",
  "google/api/annotations.proto",
];
/** protobufjs writes these compiler hints in its descriptor.proto in a form that is not valid source. */
const COMPILER_HINTS = / \[retention=[^\]]*\]|, retention=[^\]]*/g;

let names: readonly string[] | undefined;
const parsed = new Map<string, FileRecord>();

function bundledNames(): readonly string[] {
  names ??= readdirSync(ownFolder(), { recursive: true, encoding: "utf8" })
    .map((name) => name.replaceAll("\\", "/"))
    .filter((name) => name.endsWith(".proto"))
    .concat(FROM_PROTOBUFJS);
  return names;
}

function readBundled(name: string): string {
  if (!FROM_PROTOBUFJS.includes(name)) return readFileSync(join(ownFolder(), name), "utf8");
  const path = createRequire(import.meta.url).resolve(`protobufjs/${name}`);
  return readFileSync(path, "utf8").replace(COMPILER_HINTS, "");
}

export function bundledFile(name: string): FileRecord | undefined {
  if (!parsed.has(name) && bundledNames().includes(name))
    parsed.set(name, parseProto(readBundled(name), name, name));
  return parsed.get(name);
}

/** The bundled file that would declare a message of this name, if there is one. */
export function bundledFilesFor(fullName: string): FileRecord[] {
  const folder = `${fullName.split(".", 2).join("/")}/`;
  return bundledNames()
    .flatMap((name) => (name.startsWith(folder) ? (bundledFile(name) ?? []) : []))
    .filter((file) =>
      file.messages.some(({ name }) => `${fullName}.`.startsWith(`${file.package}.${name}.`)),
    );
}

export function isBundled(file: FileRecord): boolean {
  return parsed.get(file.name) === file;
}

/** Whether a file is a bundled one, or the user's copy of one. */
export function isLibrary(file: FileRecord): boolean {
  return bundledNames().some(
    (name) => `/${file.name}`.endsWith(`/${name}`) && bundledFile(name)?.package === file.package,
  );
}
