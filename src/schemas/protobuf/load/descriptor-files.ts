/** Reads descriptor sets from disk, where other files have the same endings. */
import { SourceError } from "../../../errors/index.js";
import type { FileSnapshot } from "../../../formats/source/file-snapshot.js";
import { mapPausably, type Pausable } from "../../../util/pausable.js";
import { readDescriptor, splitDescriptorSet } from "./descriptors.js";
import { readSchemaFile } from "./disk.js";
import type { FileRecord } from "./records.js";

const HEAD_BYTES = 4096;
/** The tag and length of the first file, and then those of its name. */
const START_OF_SET = /^\n.{1,5}\n.{1,2}[ -\xff]*\.proto/s;
const TEXT = /^[\t\n\r -\xff]+$/;

/** A file that was only found in a folder may hold any message, in text or binary. A damaged set is always a fault. */
export function* readDescriptorFile(
  path: string,
  isNamed: boolean,
  disk: FileSnapshot,
): Pausable<FileRecord[]> {
  const bytes = readSchemaFile(path, disk, (whole) => whole);
  try {
    return yield* mapPausably(splitDescriptorSet(bytes, path), (file) => readDescriptor(file, path));
  } catch (error) {
    if (!(error instanceof SourceError) || bytes.length === 0) throw error;
    const head = Buffer.from(bytes.subarray(0, HEAD_BYTES)).toString("latin1");
    const isText = TEXT.test(head);
    if (!isNamed && (isText || !START_OF_SET.test(head))) return [];
    if (isText)
      error.message +=
        '. The file is text, and a descriptor set is binary, as "buf build -o api.binpb" writes it';
    throw error;
  }
}
