import { type Chunks, gather, peek } from "../bytes/chunks.js";
import { type BodyFacts, bindingOf, type DocumentConversion } from "../convert/bound-schema.js";
import { planConversion } from "../convert/plan.js";
import { asVerbatim, type ConversionSettings, type ConversionSpec, isJson } from "../convert/settings.js";
import { inMemory, planRecordStream, planStream, readsRecords } from "../convert/streams.js";
import { PolywireError } from "../errors/index.js";
import type { Options } from "../formats/options.js";
import {
  documentFormat,
  type Format,
  formatNamed,
  isStream,
  MSGPACK_FORMAT,
  schemaKindOf,
} from "../formats/table.js";
import type { Exchange } from "../http/exchange.js";
import { metered } from "../http/metered.js";
import { countingDropped } from "../schemas/dropped-fields.js";
import { blame } from "../telemetry/faults.js";
import type { BodyOperation, Job } from "../threads/protocol.js";
import { type SharedSchema, shareSchema } from "../threads/shared-schemas.js";
import { VALUE_WEIGHT } from "../threads/stream-memory.js";
import type { ThreadSchemas } from "../threads/thread-schemas.js";
import { NeedsThread } from "../util/inline-work.js";
import { turnFor } from "../util/loop-turns.js";
import type { Eventually } from "../util/pausable.js";
import { maxOutputBytes } from "../value/limits.js";
import { type Fallback, Reporter } from "./report.js";

export interface ConversionJob {
  readonly plan: Omit<ConversionSettings, "schema">;
  readonly schema?: SharedSchema;
  readonly from: string;
  readonly to: string;
  /** There are none for a stream, which has only a charset. */
  readonly facts?: BodyFacts;
  readonly charset?: string;
}

type ChunksConversion = (exchange: Exchange, chunks: Chunks, charset?: string) => Chunks;

async function planDocument(spec: ConversionSpec): Promise<DocumentConversion> {
  const convert = await planConversion(spec);
  const binding = bindingOf(spec.schema) ?? bindingOf(spec.schema?.migration?.newest);
  return (
    binding?.extend(convert, spec) ??
    ((bytes, { charset, index }, onWarning) => convert(bytes, charset, index, onWarning))
  );
}

export async function planConversionJob(
  job: ConversionJob,
  thread: ThreadSchemas,
): Promise<BodyOperation<undefined>> {
  const { plan, from, to, facts, charset } = job;
  const schema = job.schema && (await thread.schema(job.schema));
  const spec = { ...plan, schema, from: formatNamed(from), to: formatNamed(to) };
  if (!facts) {
    const run = await planStream(spec);
    return async (input) => ({ head: undefined, body: run(input.bodyChunks(), charset, input) });
  }
  const convert = await planDocument(spec);
  return async (input) => {
    const bytes = await input.readBody();
    return {
      head: undefined,
      body: countingDropped(() => convert(bytes, facts, input.onWarning), input.onDropped),
    };
  };
}

/** Runs a short stream inline, and any other as a job. So is a short one whose `convert` throws a `NeedsThread`. */
export async function* streamInlineOrInThread<Head>(
  exchange: Exchange,
  source: Chunks,
  convert: (chunks: Chunks) => Chunks,
  job: () => Job,
  onHead?: (head: Head) => void,
): Chunks {
  const { threads } = exchange;
  if (!threads.isOn) return yield* metered(exchange, source, convert, VALUE_WEIGHT);
  const { chunks, isShort } = await peek(source, threads.settings.inlineBytes);
  if (!isShort) return yield* threads.stream(job(), chunks, exchange, onHead);
  const { bodyChunks } = inMemory(await gather(chunks, threads.settings.inlineBytes));
  try {
    await turnFor(exchange.sender);
    yield await gather(convert(bodyChunks()), maxOutputBytes(exchange.config.limits), "The output");
  } catch (error) {
    if (!(error instanceof NeedsThread)) throw error;
    yield* threads.stream(job(), bodyChunks(), exchange, onHead);
  }
}

/** Whether even a short stream may be heavy. Steps are not counted across a stream, nor is its time limited. */
export function mayBeHeavy({ from, schema }: ConversionSpec): boolean {
  return Boolean(from.isCompressed || schema?.mayRunLong);
}

/** In Avro and in compressed formats, a few bytes can stand for any number of values. */
export function weightOf(
  from: Format,
  { dialect }: Pick<Options, "dialect"> = {},
): Pick<Job, "isJson" | "memoryBytes"> {
  const mayBeLz4 = dialect === "csharp" && documentFormat(from) === MSGPACK_FORMAT;
  const isUnbounded = from.isCompressed || mayBeLz4 || schemaKindOf(from) === "avro";
  return isUnbounded ? { memoryBytes: Number.POSITIVE_INFINITY } : { isJson: isJson(from) };
}

/** One plan between two formats. Its code is loaded when it is first needed. */
export class Converter {
  /** Whether the input can be converted record by record, as it arrives. */
  readonly readsRecords: boolean;
  private readonly takesStream: boolean;
  private convert?: DocumentConversion;
  private planned?: Promise<unknown>;
  private chunks?: Promise<ChunksConversion>;
  private readonly report?: Reporter;

  constructor(
    readonly spec: ConversionSpec & { readonly formats?: unknown; readonly fallbacks?: readonly Fallback[] },
  ) {
    this.readsRecords = readsRecords(spec);
    this.takesStream = isStream(spec.from);
    this.report = spec.fallbacks && new Reporter(spec, (each) => new Converter(each));
  }

  /** If it goes to a thread, `bytes` is empty afterwards. */
  document(exchange: Exchange, bytes: Uint8Array, facts: BodyFacts = {}): Eventually<Uint8Array> {
    if (this.report) return this.report.document(exchange, bytes, facts);
    const isEmpty = bytes.length === 0;
    try {
      const output = this.convertDocument(exchange, bytes, facts);
      return output instanceof Promise
        ? output.catch((error: unknown) => Promise.reject(this.refusal(error, isEmpty)))
        : output;
    } catch (error) {
      throw this.refusal(error, isEmpty);
    }
  }

  /** Whether a body that its schema refuses would go on as it is. */
  get passesInvalid(): boolean {
    return this.report?.passesInvalid ?? false;
  }

  /** A message may be made of nothing but the path and the query. */
  private refusal(error: unknown, isEmpty: boolean): unknown {
    const { schema, isReply } = this.spec;
    if (!isEmpty || isReply || !(error instanceof PolywireError) || error.code !== "validation_failed")
      return blame(error, schema);
    return blame(
      new PolywireError(error.code, error.message.replace(/^The body/, "The request"), error.facts),
      schema,
    );
  }

  private convertDocument(exchange: Exchange, bytes: Uint8Array, facts: BodyFacts): Eventually<Uint8Array> {
    const { convert, spec } = this;
    if (this.takesStream)
      return gather(
        this.stream(exchange, inMemory(bytes).bodyChunks(), facts),
        spec.limits.bodyBytes,
        "The output",
      );
    if (!convert) {
      this.planned ??= planDocument(spec).then((planned) => Object.assign(this, { convert: planned }));
      return this.planned.then(() => this.convertDocument(exchange, bytes, facts));
    }
    const { threads } = exchange;
    return threads.inlineOr(
      exchange.sender,
      () =>
        countingDropped(() => convert(bytes, facts, (message) => exchange.warn(message)), exchange.onDropped),
      async (reason) => {
        const { charset, index, url } = facts;
        const plain = { charset, index, url: url && { values: url.values, search: url.search } };
        return (await threads.run(this.job({ facts: plain }), exchange, bytes, reason)).body;
      },
    );
  }

  async *stream(exchange: Exchange, chunks: Chunks, { charset }: BodyFacts = {}): Chunks {
    this.chunks ??= this.planChunks();
    try {
      yield* (await this.chunks)(exchange, chunks, charset);
    } catch (error) {
      throw blame(error, this.spec.schema);
    }
  }

  private async planChunks(): Promise<ChunksConversion> {
    const { spec } = this;
    // Live streams go record by record, so that they never wait for a thread that another stream keeps busy.
    const records = mayBeHeavy(spec) ? undefined : await planRecordStream(spec);
    if (records) {
      const each = new Converter(records.spec);
      return (exchange, chunks, charset) =>
        metered(exchange, chunks, (input) =>
          records.run((bytes) => each.document(exchange, bytes), input, charset),
        );
    }
    const { report } = this;
    if (report) return (exchange, chunks, charset) => report.stream(exchange, chunks, { charset });
    const run = await planStream(spec);
    return (exchange, chunks, charset) => {
      const job = (): Job => this.job({ charset });
      if (mayBeHeavy(spec) && exchange.threads.isOn) return exchange.threads.stream(job(), chunks, exchange);
      const listeners = {
        onWarning: (message: string) => exchange.warn(message),
        onDropped: exchange.onDropped,
      };
      return streamInlineOrInThread(exchange, chunks, (input) => run(input, charset, listeners), job);
    };
  }

  private job(input: Pick<ConversionJob, "facts" | "charset">): Job {
    const { schema, from, to, formats: _formats, fallbacks: _fallbacks, ...plan } = this.spec;
    const parameters: ConversionJob = {
      plan,
      schema: schema && shareSchema(schema),
      from: from.name,
      to: to.name,
      ...input,
    };
    return { task: "body", parameters, ...weightOf(from, plan.options), mayRunLong: schema?.mayRunLong };
  }
}

const converters = new WeakMap<ConversionSettings, Converter[]>();

/** A plan is used with few pairs of formats, so a list is the quickest to search. */
export function converterOf(plan: ConversionSettings, from: Format, to: Format): Converter {
  const known = converters.get(plan) ?? [];
  for (const converter of known)
    if (converter.spec.from === from && converter.spec.to === to) return converter;
  const spec = { ...plan, from, to };
  const converter = new Converter(plan.keepsBytes && isJson(from) && isJson(to) ? asVerbatim(spec) : spec);
  converters.set(plan, [...known, converter]);
  return converter;
}
