/** Finds .proto files on disk, and reads each once, whichever route leads to it. */
import { readFileSync, realpathSync, statSync } from "node:fs";
import { basename, dirname, join, relative, resolve, sep } from "node:path";
import { decodeText } from "../../../bytes/text.js";
import { messageOf, quote, SourceError } from "../../../errors/index.js";
import type { FileSnapshot } from "../../../formats/source/file-snapshot.js";
import { foldersAbove, holds } from "../../../formats/source/files.js";
import { type Pausable, runThrough } from "../../../util/pausable.js";
import { bundledFile, isBundled, isLibrary } from "./bundled.js";
import { parsingProto } from "./parse.js";
import type { FileRecord, ImportRecord } from "./records.js";

const MAX_FILE_BYTES = 64 * 1024 * 1024;

function readBytes(path: string): Uint8Array {
  const stats = statSync(path);
  if (!stats.isFile()) throw new Error("it is not a regular file");
  if (stats.size > MAX_FILE_BYTES) throw new Error(`it is larger than ${MAX_FILE_BYTES} bytes`);
  return readFileSync(path);
}

export function readSchemaFile<T>(path: string, disk: FileSnapshot, decode: (bytes: Uint8Array) => T): T {
  try {
    return decode(disk.remember("bytes", path, () => readBytes(path)));
  } catch (error) {
    throw error instanceof SourceError
      ? error
      : new SourceError(path, undefined, `cannot read the file: ${messageOf(error)}`);
  }
}

/** The one path of a file that has several, or undefined if there is no such file. */
function identityOf(path: string): string | undefined {
  try {
    return statSync(path).isFile() ? realpathSync.native(path) : undefined;
  } catch {
    return undefined;
  }
}

export class SourceTree {
  entries: FileRecord[] = [];
  private readonly roots: string[];
  private readonly loaded = new Map<string, FileRecord>();

  constructor(
    private readonly files: readonly string[],
    roots: readonly string[],
    private readonly disk: FileSnapshot,
  ) {
    const loneFolders = files
      .filter((file) => !roots.some((root) => holds(root, file)))
      .map((file) => dirname(file));
    this.roots = [...new Set([...roots, ...loneFolders])];
  }

  *readEntries(): Pausable<void> {
    const entries = new Set<FileRecord>();
    for (const file of this.files) entries.add(yield* this.load(file));
    this.entries = [...entries];
  }

  /** The given files whose path ends in an import name. */
  endingIn(name: string): FileRecord[] {
    const matches = this.entries.filter(({ path }) => resolve(path).endsWith(sep + join(name)));
    // A copy of buf/validate/validate.proto is not validate/validate.proto.
    return matches.filter((file) => !isLibrary(file) || file.package === (bundledFile(name) ?? file).package);
  }

  /** Looks in the roots, the importer's own first. */
  findInRoots({ name }: ImportRecord, importer: FileRecord): FileRecord | undefined {
    const own = this.roots.filter((root) => holds(root, importer.path));
    const path = [...own, ...this.roots]
      .map((root) => join(root, name))
      .find((each) => this.identityOf(each));
    return path === undefined ? undefined : runThrough(this.load(path));
  }

  /** For a folder that is not the import root: looks above the importer, then among the given files. */
  findNearby({ name, line }: ImportRecord, importer: FileRecord): FileRecord | undefined {
    const folders =
      importer.compiled || isBundled(importer) ? [] : foldersAbove(resolve(importer.path)).reverse();
    const above = folders.flatMap((folder) => this.identityOf(join(folder, name)) ?? []);
    const paths = above.length > 0 ? [...new Set(above)] : this.endingIn(name).map(({ path }) => path);
    if (paths.length > 1 && !isBundled(importer)) {
      throw new SourceError(
        importer.path,
        line,
        `the import ${quote(name)} could be ${paths[0]} or ${paths[1]}: give its root as a schema folder`,
      );
    }
    return paths.length > 0 ? runThrough(this.load(paths[0])) : undefined;
  }

  private identityOf(path: string): string | undefined {
    return this.disk.remember("identity", path, () => identityOf(path));
  }

  private *load(path: string): Pausable<FileRecord> {
    const identity = this.identityOf(path) ?? path;
    const file = this.loaded.get(identity) ?? (yield* this.parse(path));
    this.loaded.set(identity, file);
    return file;
  }

  private *parse(path: string): Pausable<FileRecord> {
    const root = this.roots.find((folder) => holds(folder, path));
    const name = root === undefined ? basename(path) : relative(root, path).replaceAll(sep, "/");
    const file = yield* parsingProto(
      readSchemaFile(path, this.disk, (bytes) => decodeText(bytes)),
      name,
      path,
    );
    // Folders that spell the package show the true import name, wherever the given root is.
    const conventional = [...file.package.split("."), basename(path)].join("/");
    return resolve(path).endsWith(sep + join(conventional)) && file.package !== ""
      ? { ...file, name: conventional }
      : file;
  }
}
