/** Confluent's header: a zero byte, the schema's id, and where a schema has several messages, the indexes of one. */
import { asBuffer } from "../../bytes/buffers.js";
import { fromZigzag, readVarint, toZigzag, writeVarint } from "../../bytes/varint.js";
import { malformedAtOffset, PolywireError } from "../../errors/index.js";
import type { Catalog, Registered } from "../model.js";

export const MAGIC_BYTE = 0;
const ID_END = 5;
const MAX_INDEX_BYTES = 5;
/** Declarations nest no deeper than this. */
const MAX_INDEXES = 64;

export interface Frame {
  readonly registered: Registered;
  /** The full name of the message that the indexes name. */
  readonly message?: string;
  readonly payload: Uint8Array;
}

function malformed(offset: number, cause: string): PolywireError {
  return malformedAtOffset("Confluent framing", offset, cause);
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
  if (count > MAX_INDEXES) throw malformed(ID_END, `there are more than ${MAX_INDEXES} message indexes`);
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
  if (!compiled.messageAt) return { registered, payload: bytes.subarray(ID_END) };

  const { indexes, end } = readIndexes(bytes);
  const message = compiled.messageAt(indexes);
  if (message === undefined)
    throw malformed(ID_END, `the schema with the id ${id} has no message at [${indexes.join(", ")}]`);
  return { registered, message, payload: bytes.subarray(end) };
}

/** `message` is the full name of one of the schema's own messages. */
export function frameHeader(registered: Registered, message: string): Uint8Array {
  const start = Buffer.alloc(ID_END, MAGIC_BYTE);
  start.writeUInt32BE(registered.id, 1);
  const indexes = registered.compiled().indexesOf?.(message);
  if (!indexes) return start;
  const numbers = indexes.join() === "0" ? [0] : [indexes.length, ...indexes];
  const header = Buffer.concat([start], ID_END + numbers.length * MAX_INDEX_BYTES);
  const end = numbers.reduce((at, number) => writeVarint(header, at, toZigzag(number)), ID_END);
  return header.subarray(0, end);
}
