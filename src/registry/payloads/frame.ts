/** Confluent's header: a magic byte, the schema's id or GUID, and where a schema has several messages, the indexes of one. */

import { asBuffer } from "../../bytes/buffers.js";
import { ByteSink } from "../../bytes/byte-sink.js";
import { uuidText } from "../../bytes/packed.js";
import { fromZigzag, readVarint, toZigzag } from "../../bytes/varint.js";
import { malformedAtOffset, PolywireError, quote } from "../../errors/index.js";
import { type Catalog, guidOf, type Registered, rulesOf, type SubjectVersion } from "../model.js";

/** `guid` writes a GUID in place of the id, and `kafkajs` has no message indexes. Each reads both ids and GUIDs. */
export const FRAMINGS = ["confluent", "guid", "kafkajs"] as const;
export type FramingName = (typeof FRAMINGS)[number];

/** Where the identifier ends, by the magic byte. */
const IDENTIFIER_ENDS = [5, 17];
const MAX_INDEX_BYTES = 5;
/** Declarations nest no deeper than this. */
const MAX_INDEXES = 64;

export type FrameWriter = (encoded: Uint8Array) => Uint8Array;

export interface Frame {
  readonly registered: SubjectVersion;
  /** The full name of the message that the indexes name. */
  readonly message?: string;
  readonly payload: Uint8Array;
}

function malformed(offset: number, cause: string): PolywireError {
  return malformedAtOffset("Confluent framing", offset, cause);
}

function readIndexes(bytes: Uint8Array, first: number): { indexes: number[]; end: number } {
  let end = first;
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
  if (count > MAX_INDEXES) throw malformed(first, `there are more than ${MAX_INDEXES} message indexes`);
  const indexes = count === 0 ? [0] : Array.from({ length: count }, next);
  return { indexes, end };
}

export const startsAsFrame = (bytes: Uint8Array): boolean => bytes[0] < IDENTIFIER_ENDS.length;

/** The id or the GUID. Undefined where the bytes start with neither. */
export function identifierOf(bytes: Uint8Array): number | string | undefined {
  const end = IDENTIFIER_ENDS[bytes[0]];
  if (!(bytes.length >= end)) return undefined;
  return bytes[0] === 0 ? asBuffer(bytes).readUInt32BE(1) : uuidText(bytes.subarray(1, end));
}

export function readFrame(
  bytes: Uint8Array,
  catalog: Catalog,
  { framing, subject }: { readonly framing?: FramingName; readonly subject?: string },
): Frame {
  const start = IDENTIFIER_ENDS[bytes[0] ?? 0];
  if (!start) throw malformed(0, `the magic byte is ${bytes[0]}, not 0 or 1`);
  const id = identifierOf(bytes);
  if (id === undefined)
    throw malformed(bytes.length, `the payload ends before its ${start}-byte header does`);
  const [registered, kind] =
    typeof id === "number" ? [catalog.byId(id, subject), "id"] : [catalog.byGuid(id, subject), "GUID"];
  if (!registered) throw new PolywireError("schema_not_found", `No schema has the payload's ${kind}, ${id}`);
  const { messageAt, frameBody } = registered.compiled();
  const body = bytes.subarray(start);
  if (!messageAt || framing === "kafkajs") return { registered, payload: frameBody?.read(body) ?? body };

  const { indexes, end } = readIndexes(bytes, start);
  const message = messageAt(indexes);
  if (message === undefined)
    throw malformed(start, `the schema with the ${kind} ${id} has no message at [${indexes.join(", ")}]`);
  return { registered, message, payload: bytes.subarray(end) };
}

/** A consumer would trust that the rules were run, and one of them may be to encrypt a field. */
function refuseRules(registered: Registered): void {
  const { id } = registered;
  const rule = rulesOf(registered).find(({ disabled }) => disabled !== true);
  if (rule === undefined) return;
  const detail = `The schema with the id ${id} has rules (ruleSet), such as ${quote(String(rule.name))} of the type ${quote(String(rule.type))}. Polywire does not run them, so it does not write framed payloads for it`;
  throw new PolywireError("unrepresentable", detail);
}

function identifierBytes(registered: Registered, framing: FramingName): Buffer {
  const hex =
    framing === "guid"
      ? `01${guidOf(registered).replaceAll("-", "")}`
      : registered.id.toString(16).padStart(10, "0");
  const bytes = Buffer.from(hex, "hex");
  if (bytes.length === IDENTIFIER_ENDS[bytes[0]]) return bytes;
  throw new PolywireError("bad_parameter", `The remote registry gives the schema ${registered.id} no GUID`);
}

function indexBytes(indexes: readonly number[]): Uint8Array {
  const numbers = indexes.join() === "0" ? [0] : [indexes.length, ...indexes];
  const sink = new ByteSink();
  for (const number of numbers) sink.varint(toZigzag(number));
  return sink.finish();
}

/** Returns a function that frames an encoded value. `message` is the full name of one of the schema's own messages. */
export function frameWriter(registered: Registered, message: string, framing: FramingName): FrameWriter {
  refuseRules(registered);
  const { indexesOf, frameBody } = registered.compiled();
  const indexes = framing === "kafkajs" ? undefined : indexesOf?.(message);
  const header = [identifierBytes(registered, framing), ...(indexes ? [indexBytes(indexes)] : [])];
  return (encoded) => Buffer.concat([...header, frameBody?.write(encoded) ?? encoded]);
}
