import { SourceError } from "../../../errors/index.js";
import { once } from "../../../util/memoize.js";
import { type Pausable, runThrough } from "../../../util/pausable.js";
import type { CompiledText } from "../../language.js";
import type { MessageType, Pool, ProtobufService } from "../model.js";
import { bundledFile, bundledFilesFor, DESCRIPTOR_PROTO, isBundled, isLibrary } from "./bundled.js";
import { type FindImport, ImportGraph } from "./imports.js";
import { type Link, Linker } from "./link.js";
import type { OnUnknownRule } from "./options.js";
import type { Declaration, FileRecord } from "./records.js";
import { Symbols } from "./symbols.js";

/** The first to declare a name keeps it: the user's files, then their copies of ours, then ours. */
function inOrderOfClaim(files: readonly FileRecord[]): FileRecord[] {
  const ranked = files.map((file) => ({ file, rank: Number(isLibrary(file)) + Number(isBundled(file)) }));
  ranked.sort(
    (left, right) =>
      left.rank - right.rank ||
      Number(left.file.name > right.file.name) - Number(left.file.name < right.file.name),
  );
  return ranked.map(({ file }) => file);
}

const standardPool = once((): LinkedPool => runThrough(LinkedPool.link([], () => undefined)));

export class LinkedPool implements Pool {
  readonly messages: readonly MessageType[];
  readonly types: Pool["types"];
  readonly services: readonly ProtobufService[];
  readonly #imports = new ImportGraph();
  readonly #symbols = new Symbols(this.#imports);
  readonly #linker: Linker;

  private constructor(onUnknownRule?: OnUnknownRule, standard?: Linker) {
    this.#linker = new Linker(this.#symbols, this, onUnknownRule, standard);
    this.messages = this.#linker.messages;
    this.types = this.#linker.types;
    this.services = this.#linker.services;
  }

  /**
   * descriptor.proto says what the standard options are, whether or not a file imports it. Linked, it outweighs
   * most schemas, so with `sharesOptions` a pool has a copy of its own only if a file does import it.
   */
  static *link(
    entries: readonly FileRecord[],
    find: FindImport,
    onUnknownRule?: OnUnknownRule,
    sharesOptions = false,
  ): Pausable<LinkedPool> {
    const standard = sharesOptions ? standardPool().#linker : undefined;
    const pool = new LinkedPool(onUnknownRule, standard);
    const implied = standard ? undefined : bundledFile(DESCRIPTOR_PROTO);
    const files = pool.#imports.add(entries.concat(implied ?? []), find);
    yield* pool.#linker.link(inOrderOfClaim(files), { extensions: true });
    return pool;
  }

  /** How many files, types, fields and the like it has linked. */
  get size(): number {
    return this.#linker.links.size;
  }

  get files(): FileRecord[] {
    return this.#imports.files;
  }

  importsOf(file: FileRecord): readonly FileRecord[] {
    return this.#imports.of(file);
  }

  fileDeclaring(fullName: string): FileRecord | undefined {
    return this.#symbols.fileOf(fullName);
  }

  hasLinked(record: object): boolean {
    return this.#linker.links.has(record);
  }

  linkOf(record: Pick<Declaration, "options"> & { readonly name?: string }): Link {
    const link = this.#linker.links.get(record);
    if (link) return link;
    throw new SourceError(record.name ?? "schema", undefined, "the name is already declared by another file");
  }

  findMessage(fullName: string): MessageType | undefined {
    // A late file leaves out its extensions: they would change, or clash with, types that are in use.
    if (!this.#symbols.get(fullName)) {
      const added = this.#imports.add(bundledFilesFor(fullName), () => undefined);
      if (added.length > 0) runThrough(this.#linker.link(added, { extensions: false }));
    }
    const found = this.#symbols.get(fullName);
    return found?.kind === "message" ? found.type : undefined;
  }
}

/** A registered .proto file. */
export interface CompiledProto extends CompiledText {
  readonly file: FileRecord;
  readonly pool: LinkedPool;
}
