/**
 * The files that resolve without the user supplying them. The standard ones, in proto/ or from protobufjs, count as
 * part of the language. Those in proto/third_party only fill in for an import that the user's files lack.
 */
import { readdirSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { once } from "../../../util/memoize.js";
import { packageFile } from "../../../util/package-files.js";
import { parseProto } from "./parse.js";
import type { FileRecord } from "./records.js";

export const DESCRIPTOR_PROTO = "google/protobuf/descriptor.proto";

const THIRD_PARTY = "third_party/";
const FROM_PROTOBUFJS = [
  DESCRIPTOR_PROTO,
  "google/protobuf/api.proto",
  "google/protobuf/source_context.proto",
  "google/protobuf/type.proto",
  "google/api/annotations.proto",
];
/** protobufjs writes these compiler hints in its descriptor.proto in a form that is not valid source. */
const COMPILER_HINTS = / \[retention=[^\]]*\]|, retention=[^\]]*/g;

/** The Buf registry has gnostic's files under these names, and in another package. */
const GNOSTIC_IN_BUF = new Map([
  ["gnostic/openapi/v3/annotations.proto", "openapiv3/annotations.proto"],
  ["gnostic/openapi/v3/openapiv3.proto", "openapiv3/OpenAPIv3.proto"],
]);
/** Go projects often import a file by the path of its repository, and gnostic's by the end of that path. */
const REPOSITORY = /^github\.com\/[^/]+\/[^/]+\/|^(?:google\/)?gnostic\/(?=openapiv3\/)/;

const ownFolder = (): string => fileURLToPath(packageFile("proto/"));
const parsed = new Map<string, FileRecord>();

const ownNames = once(() =>
  readdirSync(ownFolder(), { recursive: true, encoding: "utf8" })
    .map((name) => name.replaceAll("\\", "/"))
    .filter((name) => name.endsWith(".proto")),
);

const standardNames = once(() =>
  ownNames()
    .filter((name) => !name.startsWith(THIRD_PARTY))
    .concat(FROM_PROTOBUFJS),
);

function readBundled(name: string): string | undefined {
  const path = isStandardName(name) ? name : THIRD_PARTY + name;
  if (FROM_PROTOBUFJS.includes(name)) {
    const inLibrary = createRequire(import.meta.url).resolve(`protobufjs/${name}`);
    return readFileSync(inLibrary, "utf8").replace(COMPILER_HINTS, "");
  }
  const original = GNOSTIC_IN_BUF.get(name);
  if (original) {
    return readBundled(original)
      ?.replace("package openapi.v3", "package gnostic.openapi.v3")
      .replace("openapiv3/OpenAPIv3.proto", "gnostic/openapi/v3/openapiv3.proto");
  }
  return ownNames().includes(path) ? readFileSync(join(ownFolder(), path), "utf8") : undefined;
}

export function isStandardName(name: string): boolean {
  return standardNames().includes(name);
}

export function bundledFile(importName: string): FileRecord | undefined {
  const name = importName.replace(REPOSITORY, "");
  const text = parsed.has(name) ? undefined : readBundled(name);
  if (text !== undefined) parsed.set(name, parseProto(text, name, name));
  return parsed.get(name);
}

/** The standard file that would declare a message of this name, if there is one. */
export function bundledFilesFor(fullName: string): FileRecord[] {
  const folder = `${fullName.split(".", 2).join("/")}/`;
  return standardNames()
    .flatMap((name) => (name.startsWith(folder) ? (bundledFile(name) ?? []) : []))
    .filter((file) =>
      file.messages.some(({ name }) => `${fullName}.`.startsWith(`${file.package}.${name}.`)),
    );
}

export function isBundled(file: FileRecord): boolean {
  return parsed.get(file.name) === file;
}

/** Whether a file is a bundled one, or the user's copy of a standard one. */
export function isLibrary(file: FileRecord): boolean {
  const isCopyOf = (name: string): boolean =>
    `/${file.name}`.endsWith(`/${name}`) && bundledFile(name)?.package === file.package;
  return isBundled(file) || standardNames().some(isCopyOf);
}
