/** Loads protobuf schemas. Source and descriptors become the same records, which one linker joins. */
import { SourceError } from "../../../errors/index.js";
import { FileSnapshot } from "../../../formats/source/file-snapshot.js";
import { mapPausably, type Pausable, runThrough } from "../../../util/pausable.js";
import type { Pool } from "../model.js";
import { isLibrary } from "./bundled.js";
import { readDescriptorFile } from "./descriptor-files.js";
import { readDescriptor } from "./descriptors.js";
import { SourceTree } from "./disk.js";
import { MissingImports } from "./imports.js";
import type { OnUnknownRule } from "./options.js";
import { parseProto } from "./parse.js";
import { LinkedPool } from "./pool.js";
import { fixProtoLoaderDescriptor } from "./proto-loader.js";
import { declaredText, type FileRecord } from "./records.js";

export interface ProtoPaths {
  readonly files: readonly string[];
  /** Import roots. The folder of a file that is in none of them is one too. */
  readonly roots: readonly string[];
  readonly descriptorSets: readonly string[];
  /** The files that were not just found in a folder. By default that is all of them. */
  readonly named?: ReadonlySet<string>;
}

const HOW_TO_GET_IMPORTS =
  'Add the folder that holds what is missing to --schemas. "buf export . -o protos" writes a module with all its imports. ' +
  'Or load a descriptor set, from "buf build -o api.binpb" or "protoc --include_imports -o api.binpb".';

/** Descriptor sets carry their imports, so the same file often comes more than once. */
function byName(descriptors: readonly FileRecord[]): Map<string, FileRecord> {
  const files = new Map<string, FileRecord>();
  for (const file of descriptors) {
    const earlier = files.get(file.name);
    if (!earlier) files.set(file.name, file);
    else if (!isLibrary(file) && declaredText(earlier) !== declaredText(file)) {
      throw new SourceError(file.path, undefined, `differs from ${earlier.path}, which has the same name`);
    }
  }
  return files;
}

function poolOf(files: ReadonlyMap<string, FileRecord>): Pausable<Pool> {
  return LinkedPool.link([...files.values()], ({ name }) => files.get(name));
}

export function* loadPool(
  { files, roots, descriptorSets, named }: ProtoPaths,
  onUnknownRule?: OnUnknownRule,
  disk = new FileSnapshot(),
): Pausable<Pool> {
  const tree = new SourceTree(files, roots, disk);
  yield* tree.readEntries();
  const sets: FileRecord[][] = [];
  for (const path of descriptorSets)
    sets.push(yield* readDescriptorFile(path, named?.has(path) ?? true, disk));
  const compiled = byName(sets.flat());
  // Where a file is given both ways, its source is the one that loads.
  for (const [name, descriptor] of compiled) {
    const source = tree.endingIn(name).find((file) => file.package === descriptor.package);
    if (source) compiled.set(name, source);
  }
  try {
    return yield* LinkedPool.link(
      [...tree.entries, ...compiled.values()],
      (wanted, importer) =>
        compiled.get(wanted.name) ?? tree.findInRoots(wanted, importer) ?? tree.findNearby(wanted, importer),
      onUnknownRule,
    );
  } catch (error) {
    if (error instanceof MissingImports) error.message += `\n${HOW_TO_GET_IMPORTS}`;
    throw error;
  }
}

/** `sources` maps import names to text. Only the bundled files are read from disk. */
export function poolFromSources(sources: ReadonlyMap<string, string>): Pool {
  return runThrough(
    poolOf(new Map([...sources].map(([name, text]) => [name, parseProto(text, name, name)]))),
  );
}

/** `files` are encoded FileDescriptorProtos, in any order. `origin` names where they came from, for faults. */
export function* poolFromDescriptors(files: readonly Uint8Array[], origin: string): Pausable<Pool> {
  const records = yield* mapPausably(files, (bytes) =>
    fixProtoLoaderDescriptor(readDescriptor(bytes, origin)),
  );
  return yield* poolOf(byName(records));
}
