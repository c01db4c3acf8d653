import { PolywireError } from "../../errors/index.js";
import type { CodecContext, RecordPosition } from "../codec.js";

/** One record, and where it starts. Text is UTF-8 whatever arrived, so decode it with no charset. */
export interface FramedRecord extends RecordPosition {
  /** May be a view of the chunk that was pushed. */
  readonly bytes: Uint8Array;
  /** In text, this counts the bytes of the UTF-8 after any BOM. */
  readonly offset: number;
}

/** Lazy, so good records come out before a later fault throws. Drain each result before the next call. */
export interface Splitter {
  push(chunk: Uint8Array): Iterable<FramedRecord>;
  end(): Iterable<FramedRecord>;
}

/** Cuts a byte stream into records, and joins records into a stream. */
export interface Framing {
  /** `limits.bodyBytes` is the limit for each record. */
  split(context: CodecContext): Splitter;
  /** The record at `index` (from 0), with whatever goes before and after it. */
  frame(record: Uint8Array, index: number): Uint8Array;
  /** What ends a whole stream of `count` records; may be empty. */
  close(count: number): Uint8Array;
}

/** Restates a refusal of the record at `index` (from 0) in terms of the whole stream. */
export function inRecord(error: unknown, index: number, record: RecordPosition): unknown {
  // A writer that holds records back has already named the one at fault.
  if (!(error instanceof PolywireError) || error.facts.members?.record !== undefined) return error;
  const { detail, place } = relocate(error, record);
  const { line, offset } = record;
  const start = line !== undefined ? ` (line ${line})` : offset !== undefined ? ` (byte ${offset})` : "";
  return new PolywireError(error.code, `Record ${index + 1}${start}: ${detail}`, {
    ...error.facts,
    errors: error.facts.errors?.map((fault) => ({ ...fault, path: `/${index}${fault.path}` })),
    members: { ...error.facts.members, ...place, record: index + 1 },
  });
}

function relocate(
  { message, facts }: PolywireError,
  record: RecordPosition,
): { detail: string; place: RecordPosition } {
  const { line, column, offset } = facts.members ?? {};
  if (typeof line === "number" && typeof column === "number" && record.line !== undefined) {
    const place = {
      line: record.line + line - 1,
      column: line === 1 ? (record.column ?? 1) + column - 1 : column,
    };
    const absolute = `at line ${place.line}, column ${place.column}`;
    return { detail: message.replace(`at line ${line}, column ${column}`, absolute), place };
  }
  if (typeof offset === "number" && record.offset !== undefined) {
    const place = { offset: record.offset + offset };
    return { detail: message.replace(`at byte ${offset}`, `at byte ${place.offset}`), place };
  }
  return {
    detail: message,
    place: record.line === undefined ? { offset: record.offset } : { line: record.line },
  };
}
