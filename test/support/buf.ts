import { execFileSync } from "node:child_process";
import { cpSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { createFileRegistry, fromBinary } from "@bufbuild/protobuf";
import { FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
import { folderWith } from "./helpers.js";
import { ROOT } from "./processes.js";

const require = createRequire(import.meta.url);

/** What buf compiles a folder to, for protobuf-es. */
export function buildFolder(folder, ...flags) {
  const command = [
    require.resolve("@bufbuild/buf/bin/buf"),
    "build",
    "--as-file-descriptor-set",
    "-o",
    "-",
    ...flags,
  ];
  const set = execFileSync(process.execPath, command, { cwd: folder, maxBuffer: 2 ** 27 });
  return createFileRegistry(fromBinary(FileDescriptorSetSchema, set));
}

/** The same for sources that import the standard files. */
export function buildSources(files) {
  const folder = folderWith(files);
  for (const part of ["buf", "google/api"])
    cpSync(join(ROOT, "proto", part), join(folder, part), { recursive: true });
  cpSync(
    require.resolve("protobufjs/google/api/annotations.proto"),
    join(folder, "google/api/annotations.proto"),
  );
  return buildFolder(folder);
}
