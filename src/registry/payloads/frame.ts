/** Confluent's header: a zero byte, the schema's id, and for protobuf the message's place in its file. */
import { asBuffer } from "../../bytes/buffers.js";
import { fromZigzag, readVarint } from "../../bytes/varint.js";
import { malformedAtOffset, PolywireError } from "../../errors/errors.js";
import { AvroOutput } from "../../formats/avro/output.js";
import {
  type Container,
  type FileRecord,
  MAX_NESTING,
  type MessageRecord,
  qualify,
} from "../../schemas/protobuf/load/records.js";
import type { Catalog, Registered } from "../model.js";

export const MAGIC_BYTE = 0;
const ID_END = 5;
const MAX_INDEX_BYTES = 5;

export interface Frame {
  readonly registered: Registered;
  /** A protobuf message's full name. */
  readonly message?: string;
  readonly payload: Uint8Array;
}

function malformed(offset: number, cause: string): PolywireError {
  return malformedAtOffset("Confluent framing", offset, cause);
}

/** Confluent's Java and JavaScript clients do not count the entry types of maps. */
function counted({ messages }: Container): MessageRecord[] {
  return messages.filter(({ mapEntry }) => !mapEntry);
}

function readIndexes(bytes: Uint8Array): { indexes: number[]; end: number } {
  let end = ID_END;
  const next = (): number => {
    const start = end;
    const uint8 = (): number => {
      if (end - start === MAX_INDEX_BYTES) throw malformed(start, "a message index has more than 32 bits");
      if (end === bytes.length) throw malformed(end, "the payload ends before its message indexes do");
      return bytes[end++];
    };
    const index = fromZigzag(Number(readVarint({ uint8 })));
    if (index < 0) throw malformed(start, "a message index is negative");
    return index;
  };
  const count = next();
  if (count > MAX_NESTING) throw malformed(ID_END, `there are more than ${MAX_NESTING} message indexes`);
  const indexes = count === 0 ? [0] : Array.from({ length: count }, next);
  return { indexes, end };
}

export function readFrame(bytes: Uint8Array, catalog: Catalog): Frame {
  if (bytes.length > 0 && bytes[0] !== MAGIC_BYTE) throw malformed(0, `the magic byte is ${bytes[0]}, not 0`);
  if (bytes.length < ID_END) throw malformed(bytes.length, "the payload ends before its 5-byte header does");
  const id = asBuffer(bytes).readUInt32BE(1);
  const registered = catalog.byId(id);
  if (!registered) throw new PolywireError("schema_not_found", `No schema has the payload's id, ${id}`);
  const compiled = registered.compiled();
  if (compiled.type !== "PROTOBUF") return { registered, payload: bytes.subarray(ID_END) };

  const { indexes, end } = readIndexes(bytes);
  let container: Container = compiled.file;
  let message = compiled.file.package;
  for (const index of indexes) {
    const inner = counted(container).at(index);
    if (!inner)
      throw malformed(ID_END, `the schema with the id ${id} has no message at [${indexes.join(", ")}]`);
    container = inner;
    message = qualify(message, inner.name);
  }
  return { registered, message, payload: bytes.subarray(end) };
}

function indexesOf(file: FileRecord, fullName: string): number[] {
  let container: Container = file;
  const names = fullName.slice(qualify(file.package, "").length).split(".");
  return names.map((name) => {
    const messages = counted(container);
    const index = messages.findIndex((message) => message.name === name);
    container = messages[index];
    return index;
  });
}

/** `message` is the full name of one of a protobuf schema's own messages. */
export function frameHeader(registered: Registered, message: string): Uint8Array {
  const start = Buffer.alloc(ID_END, MAGIC_BYTE);
  start.writeUInt32BE(registered.id, 1);
  const compiled = registered.compiled();
  if (compiled.type !== "PROTOBUF") return start;
  const indexes = indexesOf(compiled.file, message);
  // Indexes are zigzag varints, as Avro's numbers are.
  const output = new AvroOutput();
  for (const number of indexes.join() === "0" ? [0] : [indexes.length, ...indexes]) output.long(number);
  return Buffer.concat([start, output.finish()]);
}
