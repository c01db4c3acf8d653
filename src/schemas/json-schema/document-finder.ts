/** Reads the files that references lead to. */
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { readDocument, type SchemaDocument } from "../../formats/source/document.js";
import type { FileSnapshot } from "../../formats/source/file-snapshot.js";
import { holds, isFile, readSourceText } from "../../formats/source/files.js";
import type { CompileOptions } from "../schema.js";

const ENDINGS = ["", ".json", ".yaml", ".yml"];

function attempt<Result>(decode: () => Result): Result | undefined {
  try {
    return decode();
  } catch {
    return undefined;
  }
}

export class DocumentFinder {
  private readonly byUri = new Map<string, SchemaDocument>();
  /** A file that could not be read counts too, so that mending it reloads. */
  private readonly tried = new Set<string>();
  /** The longest prefix comes first. */
  private readonly folders: readonly [prefix: string, folder: string][];

  constructor(
    private readonly disk: FileSnapshot,
    { resolve = {} }: CompileOptions,
  ) {
    this.folders = Object.entries(resolve).sort(([a], [b]) => b.length - a.length);
  }

  get files(): string[] {
    return [...this.tried];
  }

  read(file: string, name: string, uri = pathToFileURL(file).href): SchemaDocument {
    const known = this.byUri.get(uri);
    if (known) return known;
    this.tried.add(file);
    const text = readSourceText(file, this.disk);
    const document = readDocument({ name, file, uri, text, syntax: /\.json$/i.test(file) ? "json" : "yaml" });
    this.byUri.set(uri, document);
    return document;
  }

  /** The document at a web address that `resolve` maps to a folder. */
  readonly mapped = (uri: string): SchemaDocument | undefined => {
    const [prefix, folder] = this.folders.find(([each]) => uri.startsWith(each)) ?? [];
    const rest =
      prefix === undefined ? undefined : attempt(() => decodeURIComponent(uri.slice(prefix.length)));
    if (folder === undefined || rest === undefined || !holds(folder, join(folder, rest))) return undefined;
    return this.first(
      ENDINGS.map((ending) => join(folder, rest + ending)),
      uri,
    );
  };

  /** The document at a web address that `resolve` maps to a folder, or in any local file. */
  readonly mappedOrLocal = (uri: string): SchemaDocument | undefined => {
    const path = uri.startsWith("file:") ? attempt(() => fileURLToPath(uri)) : undefined;
    return path === undefined ? this.mapped(uri) : this.first([path], uri);
  };

  private first(paths: readonly string[], uri: string): SchemaDocument | undefined {
    const file = paths.find((path) => this.disk.remember("is file", path, () => isFile(path)));
    return file === undefined ? undefined : this.read(file, file.replace(/.*[/\\]/, ""), uri);
  }
}
