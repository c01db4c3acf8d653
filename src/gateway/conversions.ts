/** A route's conversions, each run inline or in a thread as its body requires. */
import { type Chunks, gather, peek } from "../bytes/chunks.js";
import type { Conversion } from "../convert/lanes/lane.js";
import { memoizeByFormats, planConversion } from "../convert/plan.js";
import { asVerbatim, type ConversionSettings, type ConversionSpec, isJson } from "../convert/settings.js";
import { planRecordStream, planStream, readsRecords } from "../convert/streams.js";
import { type Format, formatNamed } from "../formats/table.js";
import type { Exchange } from "../http/exchange.js";
import { metered } from "../http/metered.js";
import { countingDropped } from "../schemas/dropped-fields.js";
import type { Job, Operation } from "../threads/protocol.js";
import { type SharedSchema, shareSchema } from "../threads/shared-schemas.js";
import { VALUE_WEIGHT } from "../threads/stream-memory.js";
import type { Task } from "../threads/thread-schemas.js";
import type { Eventually } from "../util/pausable.js";

/** If it goes to a thread, `bytes` is empty afterwards. */
export type BodyConversion = (
  exchange: Exchange,
  bytes: Uint8Array,
  charset?: string,
  index?: number,
) => Eventually<Uint8Array>;

export type ChunksConversion = (exchange: Exchange, chunks: Chunks, charset?: string) => Chunks;

interface Parameters {
  readonly settings: Omit<ConversionSettings, "schema">;
  readonly schema?: SharedSchema;
  readonly from: string;
  readonly to: string;
  readonly isStream: boolean;
  readonly charset?: string;
  readonly index?: number;
}

export function documentOperation(convert: (bytes: Uint8Array) => Uint8Array): Operation<undefined> {
  return async (input) => {
    const bytes = await input.readBody();
    return { head: undefined, body: countingDropped(() => convert(bytes), input.onDropped) };
  };
}

export const conversionTask: Task<Parameters> = async (parameters, schemas) => {
  const { settings, from, to, isStream, charset, index } = parameters;
  const schema = parameters.schema && (await schemas.schema(parameters.schema));
  const spec = { ...settings, schema, from: formatNamed(from), to: formatNamed(to) };
  if (isStream) {
    const run = await planStream(spec);
    return async (input) => ({ head: undefined, body: run(input.bodyChunks(), charset, input) });
  }
  const run = await planConversion(spec);
  return documentOperation((bytes) => run(bytes, charset, index));
};

function jobFor(spec: ConversionSpec, isStream: boolean, charset?: string, index?: number): Job {
  const { schema, from, to, ...settings } = spec;
  const shared = schema && shareSchema(schema);
  const parameters: Parameters = {
    settings,
    schema: shared,
    from: from.name,
    to: to.name,
    isStream,
    charset,
    index,
  };
  return { task: "conversion", parameters, spelling: from.spelling, mayRunLong: schema?.mayRunLong };
}

/** Runs `convert` inline, or else the job that does the same. */
export function inlineOrInThread(
  convert: Conversion,
  job: (charset?: string, index?: number) => Job,
): BodyConversion {
  return (exchange, bytes, charset, index) =>
    exchange.threads.inlineOr(
      () => countingDropped(() => convert(bytes, charset, index), exchange.onDropped),
      async (reason) => (await exchange.threads.run(job(charset, index), exchange, bytes, reason)).body,
    );
}

/** Runs a short stream inline, and any other as a job. */
export async function* streamInlineOrInThread(
  exchange: Exchange,
  source: Chunks,
  convert: (chunks: Chunks) => Chunks,
  job: () => Job,
): Chunks {
  const { threads } = exchange;
  if (!threads.isOn) return yield* metered(exchange, source, convert, VALUE_WEIGHT);
  const { chunks, isShort } = await peek(source, threads.settings.inlineBytes);
  yield* isShort ? convert(chunks) : threads.stream(job(), chunks, exchange);
}

/** Whether even a short stream may be heavy. Steps are not counted across a stream, nor is its time limited. */
export function mayBeHeavy({ from, schema }: ConversionSpec): boolean {
  return Boolean(from.isCompressed || schema?.mayRunLong);
}

async function planBody(spec: ConversionSpec): Promise<BodyConversion> {
  return inlineOrInThread(await planConversion(spec), (charset, index) =>
    jobFor(spec, false, charset, index),
  );
}

async function planChunks(spec: ConversionSpec): Promise<ChunksConversion> {
  if (!readsRecords(spec)) {
    const convert = await planBody(spec);
    return async function* (exchange, chunks, charset) {
      const bytes = await gather(chunks, spec.limits.bodyBytes, undefined, exchange.account);
      const { length } = bytes;
      const output = await convert(exchange, bytes, charset);
      exchange.account.give(length);
      yield output;
    };
  }
  // Live streams go record by record, so that they never wait for a thread that another stream keeps busy.
  const records = mayBeHeavy(spec) ? undefined : await planRecordStream(spec);
  if (records) {
    const convert = await planBody(records.spec);
    return (exchange, chunks, charset) =>
      metered(exchange, chunks, (input) => records.run((bytes) => convert(exchange, bytes), input, charset));
  }
  const run = await planStream(spec);
  return (exchange, chunks, charset) => {
    const job = (): Job => jobFor(spec, true, charset);
    if (mayBeHeavy(spec) && exchange.threads.isOn) return exchange.threads.stream(job(), chunks, exchange);
    return streamInlineOrInThread(
      exchange,
      chunks,
      (input) =>
        run(input, charset, {
          onWarning: (message) => exchange.warn(message),
          onDropped: exchange.onDropped,
        }),
      job,
    );
  };
}

function withSpelling(spec: ConversionSpec): ConversionSpec {
  return spec.keepsBytes && isJson(spec.from) && isJson(spec.to) ? asVerbatim(spec) : spec;
}

/** The conversions under one set of settings, each planned when it is first needed. */
export class Conversions {
  readonly get: (from: Format, to: Format) => Promise<BodyConversion>;
  readonly stream: (from: Format, to: Format) => Promise<ChunksConversion>;

  constructor(readonly settings: ConversionSettings) {
    this.get = memoizeByFormats(settings, (spec) => planBody(withSpelling(spec)));
    this.stream = memoizeByFormats(settings, (spec) => planChunks(withSpelling(spec)));
  }
}
