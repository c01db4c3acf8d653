/** A length-delimited stream in which every record has a Confluent header. */
import { type Chunks, replay } from "../../bytes/chunks.js";
import type { ConversionSettings } from "../../convert/settings.js";
import { withRecordIndex } from "../../convert/sink.js";
import type { FramedRecord, Framing } from "../../formats/framing/framing.js";
import type { FramedFormat } from "../../formats/table.js";
import type { FrameWriter } from "./frame.js";

function withFraming(format: FramedFormat, change: (framing: Framing) => Partial<Framing>): FramedFormat {
  const load = (): Promise<Framing> =>
    format.records.load().then((framing) => ({ ...framing, ...change(framing) }));
  return { ...format, records: { ...format.records, load } };
}

export function writingHeaders(format: FramedFormat, withHeader: FrameWriter): FramedFormat {
  return withFraming(format, (framing) => ({
    frame: (bytes, index) => framing.frame(withHeader(bytes), index),
  }));
}

export function readingHeaders(
  format: FramedFormat,
  unwrap: (bytes: Uint8Array) => Uint8Array,
): FramedFormat {
  return withFraming(format, (framing) => ({
    split(context) {
      const splitter = framing.split(context);
      const next = withRecordIndex(({ bytes }: FramedRecord) => unwrap(bytes));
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
  settings: ConversionSettings,
): Promise<{ first?: Uint8Array; chunks: Chunks }> {
  const splitter = (await format.records.load()).split(settings);
  const rest = source[Symbol.asyncIterator]();
  const seen: Uint8Array[] = [];
  let first: FramedRecord | undefined;
  for (let done = false; !first && !done; ) {
    const next = await rest.next();
    done = next.done === true;
    if (!done) seen.push(next.value);
    [first] = done ? splitter.end() : splitter.push(next.value);
  }
  return { first: first?.bytes, chunks: replay(seen, rest) };
}
