/** Follows imports from file to file. */
import { SourceError } from "../../../errors/index.js";
import { bundledFile } from "./bundled.js";
import type { FileRecord, ImportRecord } from "./records.js";

/** Finds the user's file for an import; a file that it lacks is looked for among the bundled ones. */
export type FindImport = (wanted: ImportRecord, importer: FileRecord) => FileRecord | undefined;

/** Lists every import that was not found. Its file and line are those of the first. */
export class MissingImports extends SourceError {
  constructor(missing: ReadonlyMap<string, { readonly file: string; readonly line?: number }>) {
    const [[name, { file, line }], ...others] = missing;
    const rest = others.map(
      ([other, place]) => new SourceError(place.file, place.line, notFound(other)).message,
    );
    super(file, line, [notFound(name), ...rest].join("\n"));
  }
}

const notFound = (name: string): string => `cannot find the import ${JSON.stringify(name.slice(0, 500))}`;

export class ImportGraph {
  /** Each file's imports, in the order of its `imports`. */
  private readonly edges = new Map<FileRecord, FileRecord[]>();
  private readonly visible = new Map<FileRecord, Set<FileRecord>>();

  /** Returns the files that are new. Keeps its own stack, since a chain of imports can be long. */
  add(entries: readonly FileRecord[], find: FindImport): FileRecord[] {
    const added: FileRecord[] = [];
    const missing = new Map<string, { file: string; line?: number }>();
    const trail: { file: FileRecord; found: FileRecord[]; followed: number }[] = [];
    const open = new Set<FileRecord>();
    const enter = (file: FileRecord): void => {
      if (this.edges.has(file)) return;
      const found: FileRecord[] = [];
      this.edges.set(file, found);
      trail.push({ file, found, followed: 0 });
      open.add(file);
      added.push(file);
    };
    for (const entry of entries) {
      enter(entry);
      while (trail.length > 0) {
        const last = trail[trail.length - 1];
        const { file, found } = last;
        const wanted = file.imports.at(last.followed++);
        if (!wanted) {
          open.delete(file);
          trail.pop();
          continue;
        }
        const next = find(wanted, file) ?? bundledFile(wanted.name);
        if (!next) {
          if (!missing.has(wanted.name)) missing.set(wanted.name, { file: file.path, line: wanted.line });
          continue;
        }
        if (open.has(next)) {
          const names = trail
            .slice(trail.findIndex((step) => step.file === next))
            .map((step) => step.file.name);
          throw new SourceError(
            file.path,
            wanted.line,
            `import cycle: ${[...names, next.name].join(" -> ")}`,
          );
        }
        found.push(next);
        enter(next);
      }
    }
    if (missing.size > 0) throw new MissingImports(missing);
    return added;
  }

  get files(): FileRecord[] {
    return [...this.edges.keys()];
  }

  of(file: FileRecord): readonly FileRecord[] {
    return this.edges.get(file) ?? [];
  }

  /** Whether `file` may use the names that `other` declares. */
  sees(file: FileRecord, other: FileRecord): boolean {
    if (file === other || file.compiled) return true;
    let visible = this.visible.get(file);
    if (!visible) {
      visible = new Set(this.edges.get(file));
      for (const imported of visible) {
        for (const [index, next] of (this.edges.get(imported) ?? []).entries()) {
          if (imported.imports[index].public) visible.add(next);
        }
      }
      this.visible.set(file, visible);
    }
    return visible.has(other);
  }
}
