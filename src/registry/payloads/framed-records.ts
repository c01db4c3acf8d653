/** A length-delimited stream in which every record has a Confluent header. */
import type { Chunks } from "../../bytes/chunks.js";
import { numbered } from "../../convert/sink.js";
import type { Terms } from "../../convert/terms.js";
import type { FramedRecord, Framing } from "../../formats/framing/framing.js";
import type { FramedFormat } from "../../formats/table.js";

function changing(format: FramedFormat, change: (framing: Framing) => Partial<Framing>): FramedFormat {
  const load = (): Promise<Framing> =>
    format.records.load().then((framing) => ({ ...framing, ...change(framing) }));
  return { ...format, records: { ...format.records, load } };
}

export function writingHeaders(format: FramedFormat, header: Uint8Array): FramedFormat {
  return changing(format, (framing) => ({
    frame: (bytes, index) => framing.frame(Buffer.concat([header, bytes]), index),
  }));
}

export function readingHeaders(
  format: FramedFormat,
  unwrap: (bytes: Uint8Array) => Uint8Array,
): FramedFormat {
  return changing(format, (framing) => ({
    split(context) {
      const splitter = framing.split(context);
      const next = numbered(({ bytes }: FramedRecord) => unwrap(bytes));
      function* unwrapped(records: Iterable<FramedRecord>): Iterable<FramedRecord> {
        for (const record of records) yield { ...record, bytes: next(record) };
      }
      return { push: (chunk) => unwrapped(splitter.push(chunk)), end: () => unwrapped(splitter.end()) };
    },
  }));
}

/** Reads as far as the first record's end. `chunks` gives the whole stream again. */
export async function peekRecord(
  format: FramedFormat,
  source: Chunks,
  terms: Terms,
): Promise<{ first?: Uint8Array; chunks: Chunks }> {
  const splitter = (await format.records.load()).split(terms);
  const rest = source[Symbol.asyncIterator]();
  const seen: Uint8Array[] = [];
  let first: FramedRecord | undefined;
  for (let done = false; !first && !done; ) {
    const next = await rest.next();
    done = next.done === true;
    if (!done) seen.push(next.value);
    [first] = done ? splitter.end() : splitter.push(next.value);
  }
  async function* chunks(): Chunks {
    yield* seen.splice(0);
    yield* { [Symbol.asyncIterator]: () => rest };
  }
  return { first: first?.bytes, chunks: chunks() };
}
