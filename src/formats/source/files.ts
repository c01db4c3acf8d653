import { existsSync, readFileSync, statSync } from "node:fs";
import { dirname, join, resolve, sep } from "node:path";
import { decodeText } from "../../bytes/text.js";
import { messageOf, SourceError } from "../../errors/index.js";
import { FileSnapshot } from "./file-snapshot.js";

export function reading<Result>(path: string, read: () => Result): Result {
  try {
    return read();
  } catch (error) {
    throw new SourceError(path, undefined, existsSync(path) ? messageOf(error) : "no such file or folder");
  }
}

/** Differs whenever the file does, or the link that leads to it. */
export function stampOf(path: string): string {
  try {
    const { ino, size, mtimeMs, ctimeMs } = statSync(path);
    return `${ino}-${size}-${mtimeMs}-${ctimeMs}-${path}`;
  } catch {
    return path;
  }
}

export function readSourceText(path: string, disk = new FileSnapshot()): string {
  return disk.remember("text", path, () => reading(path, () => decodeText(readFileSync(path))));
}

export function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** Nearest first. */
export function foldersAbove(path: string): string[] {
  const folder = dirname(path);
  return folder === path ? [] : [folder, ...foldersAbove(folder)];
}

/** Whether `path` lies somewhere under `folder`. */
export function holds(folder: string, path: string): boolean {
  return resolve(path).startsWith(join(resolve(folder), sep));
}
