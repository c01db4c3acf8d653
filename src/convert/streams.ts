/** Conversions whose input arrives in chunks, and whose limit is for each record. */
import { Readable } from "node:stream";
import { finished } from "node:stream/promises";
import { setImmediate as nextTurn } from "node:timers/promises";
import { NO_BYTES } from "../bytes/buffers.js";
import { MAX_OUTPUT_BYTES } from "../bytes/byte-sink.js";
import { ChunkList, type Chunks, gather } from "../bytes/chunks.js";
import { PolywireError, tooLarge } from "../errors/index.js";
import type { OnWarning, PositionedValue, RecordPosition } from "../formats/codec.js";
import type { FramedRecord, Framing } from "../formats/framing/framing.js";
import { type Format, isStream, JSON_FORMAT } from "../formats/table.js";
import { countingDropped, type OnDropped } from "../schemas/dropped-fields.js";
import { countSteps } from "../util/inline-work.js";
import type { Eventually } from "../util/pausable.js";
import type { Conversion } from "./lanes/lane.js";
import { planConversion } from "./plan.js";
import type { ConversionSettings, ConversionSpec } from "./settings.js";
import { asStreamTarget, planSink, recordSettings, type Sink, withRecordIndex } from "./sink.js";
import { createDecoder, planReader } from "./stages.js";

/** Is called when records have been read without any output, and the size of the list that they are kept in, if any. */
export type OnProgress = (heldBytes: number) => Promise<unknown>;

export interface Listeners {
  readonly onProgress?: OnProgress;
  readonly onWarning?: OnWarning;
  readonly onDropped?: OnDropped;
}

/** A refusal ends the output with an error, possibly after some of it. */
export type StreamConversion = (chunks: Chunks, charset?: string, listeners?: Listeners) => Chunks;

const OUTPUT_CHUNK_BYTES = 64 * 1024;
/** Compressed input can stand for millions of records, with no wait for input or output between them. */
const RECORDS_PER_TURN = 1024;

export function isStreaming({ from, to }: { readonly from: Format; readonly to: Format }): boolean {
  return isStream(from) || isStream(to);
}

/** False where the source is one document, which is gathered first. A JSON list is read element by element. */
export function readsRecords({ from, to }: { readonly from: Format; readonly to: Format }): boolean {
  return isStream(from) || (from === JSON_FORMAT && isStream(to));
}

async function* split(
  framing: Framing,
  chunks: Chunks,
  settings: ConversionSettings,
  charset?: string,
): AsyncIterable<Iterable<FramedRecord>> {
  const splitter = framing.split({ options: settings.options, limits: settings.limits, charset });
  for await (const chunk of chunks) yield splitter.push(chunk);
  yield splitter.end();
}

interface RecordSink<Item, Output = Uint8Array> extends Omit<Sink, "write"> {
  write(item: Item): Output;
}

/** Joins the output of each batch, since a chunk for every record would cost more than converting it. */
export async function* pipeRecords<Item extends RecordPosition>(
  batches: AsyncIterable<Iterable<Item>>,
  { write, end, heldBytes }: RecordSink<Item, Uint8Array | Promise<Uint8Array>>,
  { onProgress, onWarning, onDropped }: Listeners = {},
): Chunks {
  const next = withRecordIndex((item: Item) => countingDropped(() => write(item), onDropped));
  let chunkList = new ChunkList();
  let records = 0;
  const flush = (): Uint8Array => {
    const joined = chunkList.join();
    chunkList = new ChunkList();
    return joined;
  };
  for await (const batch of batches) {
    const before = records;
    for (const item of batch) {
      const output = next(item);
      const bytes = output instanceof Promise ? await output : output;
      if (bytes.length > 0) chunkList.add(bytes);
      if (chunkList.size >= OUTPUT_CHUNK_BYTES) yield flush();
      // A long record counts as many.
      records += 1 + (bytes.length >> 8);
      if (records >= RECORDS_PER_TURN) {
        records = 0;
        if (chunkList.size > 0) yield flush();
        await (onProgress?.(heldBytes?.() ?? 0) ?? nextTurn());
      }
    }
    if (chunkList.size > 0) yield flush();
    else if (records !== before) await onProgress?.(heldBytes?.() ?? 0);
  }
  yield end(onWarning);
}

/** JSON counts too: where the other side is a stream, its list is read element by element. */
async function framingOf(from: Format): Promise<{ format: Format; framing: Framing } | undefined> {
  if (from.records) return { format: from.records.format, framing: await from.records.load() };
  if (from !== JSON_FORMAT) return undefined;
  return { format: from, framing: (await import("../formats/framing/json-array.js")).jsonDocument };
}

/** A source that a framing cuts into records, and what takes them. `open` is called for each body. */
interface FramedSource {
  readonly framing: Framing;
  open(): RecordSink<FramedRecord>;
}

/** Between two framings, each record is a document for the ordinary conversion, so the direct lanes serve it. */
interface Reframing {
  /** That of one record. */
  readonly spec: ConversionSpec;
  readonly source: Framing;
  readonly target: Framing;
}

async function planReframing(spec: ConversionSpec): Promise<Reframing | undefined> {
  const source = await framingOf(spec.from);
  const { records } = asStreamTarget(spec.to, spec);
  if (!source || !records || spec.transform?.omit) return undefined;
  // An element of a JSON list may span lines, so only a record that keeps its framing can keep its bytes.
  const keepsBytes = spec.keepsBytes && spec.from === spec.to;
  return {
    spec: recordSettings({ ...spec, from: source.format, to: records.format, keepsBytes }),
    source: source.framing,
    target: await records.load(),
  };
}

type RecordConversion = (bytes: Uint8Array) => Uint8Array | Promise<Uint8Array>;

function reframingSink<Output extends Eventually<Uint8Array>>(
  target: Framing,
  convert: (bytes: Uint8Array) => Output,
): RecordSink<FramedRecord, Output> {
  let count = 0;
  const frame = (record: Uint8Array): Uint8Array => target.frame(record, count++);
  return {
    write({ bytes }) {
      const record: Eventually<Uint8Array> = convert(bytes);
      return (record instanceof Promise ? record.then(frame) : frame(record)) as Output;
    },
    end: () => target.close(count),
  };
}

/** For a stream whose records do not depend on one another. The caller converts each of them, by `spec`. */
export async function planRecordStream(
  whole: ConversionSpec,
): Promise<
  | { spec: ConversionSpec; run(convert: RecordConversion, chunks: Chunks, charset?: string): Chunks }
  | undefined
> {
  const reframing = await planReframing(whole);
  if (!reframing) return undefined;
  const { spec, source, target } = reframing;
  const run = (convert: RecordConversion, chunks: Chunks, charset?: string): Chunks =>
    pipeRecords(split(source, chunks, whole, charset), reframingSink(target, convert));
  return { spec, run };
}

async function planFramed(spec: ConversionSpec, givenSink?: Sink): Promise<FramedSource | undefined> {
  const source = await framingOf(spec.from);
  if (!source) return undefined;
  const { format: from, framing } = source;
  const reframing = givenSink ? undefined : await planReframing(spec);
  if (reframing) {
    const convert = await planConversion(reframing.spec);
    return { framing, open: () => reframingSink(reframing.target, convert) };
  }
  const openSink = givenSink ? (): Sink => givenSink : await planSink(spec.to, spec);
  const read = await planReader(from, recordSettings(spec));
  const open: FramedSource["open"] = () => {
    const sink = openSink();
    return { ...sink, write: ({ bytes }) => sink.write(read(bytes)) };
  };
  return { framing, open };
}

/** Undefined for a source that is one document. `givenSink` takes the place of the target. */
async function planStreaming(spec: ConversionSpec, givenSink?: Sink): Promise<StreamConversion | undefined> {
  const { from } = spec;
  if (from.loadRecords) {
    const openSink = givenSink ? (): Sink => givenSink : await planSink(spec.to, spec);
    const codec = await from.loadRecords();
    const { context, run } = createDecoder(from, recordSettings(spec));
    const carriesTypes = spec.to.loadRecords && !spec.schema && !spec.transform;
    const areTables = spec.to.loadRecords && from.spelling === "text" && spec.to.spelling === "text";
    const isForSameFormat = Boolean(carriesTypes && (from === spec.to || areTables));
    const { isForwarded, isReply } = spec;
    return (chunks, charset, listeners) => {
      const source = carriesTypes || areTables ? { isForSameFormat } : undefined;
      const sink = openSink(source);
      return pipeRecords<PositionedValue>(
        codec.read(chunks, {
          ...context,
          charset,
          source,
          isForwarded,
          isReply,
          onWarning: listeners?.onWarning,
        }),
        { ...sink, write: ({ value }) => sink.write(run(value)) },
        listeners,
      );
    };
  }
  const source = await planFramed(spec, givenSink);
  if (!source) return undefined;
  return (chunks, charset, listeners) =>
    pipeRecords(split(source.framing, chunks, spec, charset), source.open(), listeners);
}

/** Serves every pair of formats. A source that is one document is gathered first, under the body limit. */
export async function planStream(spec: ConversionSpec): Promise<StreamConversion> {
  const streamed = isStreaming(spec) ? await planStreaming(spec) : undefined;
  if (streamed) return streamed;
  const convert = await planConversion(spec);
  return async function* (chunks, charset, listeners) {
    yield convert(await gather(chunks, spec.limits.bodyBytes), charset, undefined, listeners?.onWarning);
  };
}

type WholeConversion = (
  bytes: Uint8Array,
  charset?: string,
  listeners?: Listeners,
) => Uint8Array | Promise<Uint8Array>;

/** For any pair of formats, where the input is in memory and the output is wanted there. */
export async function planWhole(spec: ConversionSpec): Promise<WholeConversion> {
  if (!isStreaming(spec)) {
    const convert = await planConversion(spec);
    return (bytes, charset) => convert(bytes, charset);
  }
  const run = await planStream(spec);
  return (bytes, charset, listeners) =>
    gather(run(inMemory(bytes).bodyChunks(), charset, listeners), MAX_OUTPUT_BYTES, "The output");
}

/** As `planWhole`, without ever waiting. The readers of tables and containers must wait, so they are refused. */
export async function planSynchronous(spec: ConversionSpec): Promise<Conversion> {
  if (spec.from.loadRecords) {
    throw new PolywireError("bad_parameter", `${spec.from.name} cannot be read synchronously; use convert`);
  }
  const source = isStreaming(spec) ? await planFramed(spec) : undefined;
  if (!source) {
    const convert = await planConversion(spec);
    const { bodyBytes } = spec.limits;
    return (bytes, charset, index, onWarning) => {
      if (bytes.length > bodyBytes) throw tooLarge(bodyBytes);
      return convert(bytes, charset, index, onWarning);
    };
  }
  return (bytes, charset, _index, onWarning) => {
    const splitter = source.framing.split({ options: spec.options, limits: spec.limits, charset });
    const sink = source.open();
    const write = withRecordIndex(sink.write);
    const output = new ChunkList();
    const add = (part: Uint8Array): void => {
      if (output.size + part.length > MAX_OUTPUT_BYTES) throw tooLarge(MAX_OUTPUT_BYTES, "The output");
      output.add(part);
    };
    for (const record of splitter.push(bytes)) add(write(record));
    for (const record of splitter.end()) add(write(record));
    add(sink.end(onWarning));
    return output.join();
  };
}

const DISCARD: Sink = { write: () => NO_BYTES, end: () => NO_BYTES };

/** Reads and validates a document, and keeps nothing. */
export async function planCheck(
  from: Format,
  settings: ConversionSettings,
): Promise<(bytes: Uint8Array, charset?: string) => void> {
  const codec = await from.load?.();
  const read = await planReader(from, settings);
  const { context, run } = createDecoder(from, settings);
  return (bytes, charset) => {
    countSteps(bytes.length);
    const documents = codec?.decodeEach?.(bytes, { ...context, charset });
    if (!documents) read(bytes, charset);
    else if (documents.length === 1) run(documents[0].value);
    else documents.forEach(withRecordIndex(({ value }) => DISCARD.write(run(value))));
  };
}

/** Reads and validates a body in any format, and keeps nothing. */
export async function checkBody(
  from: Format,
  settings: ConversionSettings,
  chunks: Chunks,
  charset?: string,
  listeners?: Listeners,
): Promise<void> {
  const streamed = isStream(from) && (await planStreaming({ ...settings, from, to: from }, DISCARD));
  if (streamed) return finished(Readable.from(streamed(chunks, charset, listeners)).resume());
  (await planCheck(from, settings))(await gather(chunks, settings.limits.bodyBytes), charset);
}

/** A body that its reader may take whole or in chunks. */
export interface Input extends Listeners {
  readBody(): Promise<Uint8Array>;
  bodyChunks(): Chunks;
}

export function inMemory(bytes: Uint8Array): Input {
  return {
    readBody: async () => bytes,
    async *bodyChunks() {
      yield bytes;
    },
  };
}
