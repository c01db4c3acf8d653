import type { MessageType, Pool, Service } from "../model.js";
import { bundledFile, bundledFilesNear, DESCRIPTOR_PROTO, isBundled, isLibrary } from "./bundled.js";
import { type FindImport, ImportGraph } from "./imports.js";
import { Linker } from "./link.js";
import type { FileRecord } from "./records.js";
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

export class LinkedPool implements Pool {
  readonly messages: readonly MessageType[];
  readonly services: readonly Service[];
  readonly #imports = new ImportGraph();
  readonly #symbols = new Symbols(this.#imports);
  readonly #linker = new Linker(this.#symbols, this);

  constructor(entries: readonly FileRecord[], find: FindImport) {
    this.messages = this.#linker.messages;
    this.services = this.#linker.services;
    // descriptor.proto says what the standard options are, whether or not a file imports it.
    this.#load(entries.concat(bundledFile(DESCRIPTOR_PROTO) ?? []), find);
  }

  findMessage(fullName: string): MessageType | undefined {
    if (!this.#symbols.get(fullName)) this.#load(bundledFilesNear(fullName), () => undefined);
    const found = this.#symbols.get(fullName);
    return found?.kind === "message" ? found.type : undefined;
  }

  #load(entries: readonly FileRecord[], find: FindImport): void {
    const added = this.#imports.add(entries, find);
    if (added.length > 0) this.#linker.link(inOrderOfClaim(added));
  }
}
