/** Looks through a project for the schemas that it has already. */
import { readdirSync, statSync } from "node:fs";
import { posix } from "node:path";
import { readSourceText } from "../../formats/source/files.js";

const SKIPPED = /^\.|^(?:node_modules|vendor|third_party|dist|build|target|venv)$/;
const MOST_FOLDERS = 5000;
const LARGEST_FILE = 32 * 1024 * 1024;

export interface Found {
  /** The files and folders to list in the config's `schemas`. */
  readonly protoPaths: readonly string[];
  readonly hasService: boolean;
  readonly openApiFiles: readonly string[];
}

/** The project's files, shallowest first. */
function listFiles(): string[] {
  const [folders, files]: string[][] = [["."], []];
  for (const folder of folders) {
    for (const entry of unlessUnreadable(() => readdirSync(folder, { withFileTypes: true })) ?? []) {
      if (SKIPPED.test(entry.name)) continue;
      if (entry.isFile()) files.push(posix.join(folder, entry.name));
      else if (entry.isDirectory() && folders.length < MOST_FOLDERS)
        folders.push(posix.join(folder, entry.name));
    }
  }
  return files;
}

function unlessUnreadable<Result>(read: () => Result): Result | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

const textOf = (file: string): string =>
  unlessUnreadable(() => (statSync(file).size <= LARGEST_FILE ? readSourceText(file) : "")) ?? "";

export function findSchemas(): Found {
  const files = listFiles();
  const protos = files.filter((file) => file.endsWith(".proto"));
  // Loading a folder runs its zod modules too, so one that holds any script is listed file by file.
  const withScripts = new Set(
    files.filter((file) => /\.[cm]?[jt]s$/.test(file)).map((file) => file.split("/")[0]),
  );
  const topOf = (file: string): string => (withScripts.has(file.split("/")[0]) ? file : file.split("/")[0]);
  return {
    protoPaths: [...new Set(protos.map(topOf))],
    hasService: protos.some((file) => /^[ \t]*service\s+\w+\s*\{/m.test(textOf(file))),
    openApiFiles: files.filter(
      (file) =>
        /\.(?:json|ya?ml)$/i.test(file) && /(?:^openapi|"openapi")\s*:\s*["']?3\.\d/m.test(textOf(file)),
    ),
  };
}
