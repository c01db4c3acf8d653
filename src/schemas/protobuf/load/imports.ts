/** Follows imports from file to file. */
import { quote, SourceError } from "../../../errors/index.js";
import { bundledFile } from "./bundled.js";
import type { FileRecord, ImportRecord } from "./records.js";

/** Finds the user's file for an import; a file that it lacks is looked for among the bundled ones. */
export type FindImport = (wanted: ImportRecord, importer: FileRecord) => FileRecord | undefined;

export class ImportGraph {
  /** Each file's imports, in the order of its `imports`. */
  private readonly edges = new Map<FileRecord, FileRecord[]>();
  private readonly visible = new Map<FileRecord, Set<FileRecord>>();

  /** Returns the files that are new. Keeps its own stack, since a chain of imports can be long. */
  add(entries: readonly FileRecord[], find: FindImport): FileRecord[] {
    const added: FileRecord[] = [];
    const trail: { file: FileRecord; found: FileRecord[] }[] = [];
    const open = new Set<FileRecord>();
    const enter = (file: FileRecord): void => {
      if (this.edges.has(file)) return;
      const found: FileRecord[] = [];
      this.edges.set(file, found);
      trail.push({ file, found });
      open.add(file);
      added.push(file);
    };
    for (const entry of entries) {
      enter(entry);
      while (trail.length > 0) {
        const { file, found } = trail[trail.length - 1];
        const wanted = file.imports.at(found.length);
        if (!wanted) {
          open.delete(file);
          trail.pop();
          continue;
        }
        const next = find(wanted, file) ?? bundledFile(wanted.name);
        if (!next)
          throw new SourceError(file.path, wanted.line, `cannot find the import ${quote(wanted.name)}`);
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
    return added;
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
