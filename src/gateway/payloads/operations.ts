/** What `/validate` and the tools do with a payload, and `/convert` with a registered schema. It runs on the event loop or in a thread. */
import { MAX_OUTPUT_BYTES } from "../../bytes/byte-sink.js";
import type { Chunks } from "../../bytes/chunks.js";
import { gather } from "../../bytes/chunks.js";
import { checkSchemaOptions } from "../../convert/layout/index.js";
import { namedSchema } from "../../convert/payload.js";
import { planConversion } from "../../convert/plan.js";
import { canEncode, contextFor } from "../../convert/settings.js";
import { checkBody, planCheck, planStream, readsRecords } from "../../convert/streams.js";
import { PolywireError } from "../../errors/index.js";
import { FORMATS, formatNamed, isStream, JSON_FORMAT } from "../../formats/table.js";
import { type Choice, contentTypeOf, Negotiator } from "../../http/negotiation.js";
import { mayBeHeavy } from "../../pipeline/conversions.js";
import type { Catalog } from "../../registry/model.js";
import type { FrameWriter } from "../../registry/payloads/frame.js";
import type { PayloadSource } from "../../registry/payloads/index.js";
import { subjectsAsSchemas } from "../../registry/resolve.js";
import type { Schema } from "../../schemas/schema.js";
import { mergeSchemaSets, type SchemaSet } from "../../schemas/schema-set.js";
import type { BodyOperation, Output } from "../../threads/protocol.js";
import type { SharedSet } from "../../threads/shared-schemas.js";
import type { ThreadSchemas } from "../../threads/thread-schemas.js";
import { countSteps } from "../../util/inline-work.js";
import { everyFormat, type PayloadHeaders, type PayloadQuery, readRequest } from "./request.js";

export interface PayloadHead {
  readonly contentType: string;
  /** The input's format. For a payload with Confluent's header, its schema decides. */
  readonly from: string;
}

/** Runs a step that does not wait. On the event loop, it throws a `NeedsThread` if the step proves heavy. */
type Inline = <Result>(run: () => Result) => Result;

type Planner = (
  source: PayloadSource,
  query: PayloadQuery,
  inline: Inline,
) => Promise<BodyOperation<PayloadHead>>;

export function chooseOutput({ to, accept }: PayloadQuery, schema: Schema | undefined): Choice {
  if (to !== undefined) {
    const format = formatNamed(to);
    return new Negotiator([format]).choose(accept) ?? { format, mediaType: format.mediaTypes[0] };
  }
  const possible = new Negotiator(FORMATS.filter((format) => canEncode(format, schema)));
  // For a client that accepts only protobuf, "a schema is required" is more useful than a 406.
  return possible.choose(accept) ?? everyFormat.require(accept);
}

/** One document, which a stream of records has become. */
async function* framed(frame: FrameWriter, chunks: Chunks, limitBytes: number): Chunks {
  yield frame(await gather(chunks, limitBytes, "The output"));
}

function requireThread(inline: Inline): void {
  inline(() => countSteps(Number.POSITIVE_INFINITY));
}

function asJson({ from }: PayloadSource, document: unknown): Output<PayloadHead> {
  const body = document instanceof Uint8Array ? document : Buffer.from(JSON.stringify(document));
  return { head: { contentType: "application/json", from: from.name }, body };
}

function requiredSchema({ settings }: PayloadSource, hint: string): Schema {
  if (!settings.schema) throw new PolywireError("schema_required", hint);
  return settings.schema;
}

const convert: Planner = async ({ from, settings, output }, query, inline) => {
  checkSchemaOptions(settings.options, [settings.schema]);
  const choice = chooseOutput(query, settings.schema);
  const { to, frame } = output?.(choice.format) ?? { to: choice.format };
  const { charset } = query;
  const spec = { ...settings, from, to };
  const head = { contentType: contentTypeOf(choice), from: from.name };
  if (readsRecords(spec)) {
    const run = await planStream(spec);
    return async (input) => {
      if (mayBeHeavy(spec)) requireThread(inline);
      const chunks = run(input.bodyChunks(), charset, input);
      return { head, body: frame ? framed(frame, chunks, MAX_OUTPUT_BYTES) : chunks };
    };
  }
  const run = await planConversion(spec);
  return async (input) => {
    const bytes = await input.readBody();
    const output = inline(() => run(bytes, charset));
    return { head, body: frame ? frame(output) : output };
  };
};

const validate: Planner = async (source, { charset }, inline) => {
  const { from, settings } = source;
  const { name } = requiredSchema(source, "Name the schema to validate against with ?schema=");
  const check = isStream(from) ? undefined : await planCheck(from, settings);
  return async (input) => {
    if (check) {
      const bytes = await input.readBody();
      inline(() => check(bytes, charset));
    } else {
      if (mayBeHeavy({ ...settings, from, to: from })) requireThread(inline);
      await checkBody(from, settings, input.bodyChunks(), charset, input);
    }
    return asJson(source, { valid: true, schema: name });
  };
};

const inspect: Planner = async (source, _asked, inline) => {
  const { inspect: list } = await import("../../convert/inspect/index.js");
  return async (input) => {
    const bytes = await input.readBody();
    inline(() => countSteps(4 * bytes.length));
    return asJson(source, list(bytes, source.from, source.settings));
  };
};

const compare: Planner = async (source, { charset }, inline) => {
  return async (input) => {
    requireThread(inline);
    const { encodeInEveryFormat } = await import("../../convert/compare.js");
    const sizes: unknown[] = [];
    for await (const encoding of encodeInEveryFormat(
      await input.readBody(),
      source.from,
      source.settings,
      charset,
    )) {
      const format = encoding.format.name;
      sizes.push(
        "refusal" in encoding
          ? { format, refusal: encoding.refusal.message }
          : { format, bytes: encoding.bytes.length, gzippedBytes: encoding.gzippedBytes },
      );
    }
    return asJson(source, sizes);
  };
};

const sample: Planner = async (source, _asked, inline) => {
  const schema = requiredSchema(source, "Name a schema with ?schema=");
  const context = contextFor(JSON_FORMAT, source.settings);
  return async () => {
    requireThread(inline);
    const { sampleOf } = await import("../../schemas/sample.js");
    const { json } = await import("../../formats/json/index.js");
    return asJson(source, json.encode(await sampleOf(schema, context), context));
  };
};

const PLANNERS = { convert, validate, inspect, compare, sample };

export type OperationName = keyof typeof PLANNERS;

export interface Lookups {
  readonly schemas: SchemaSet;
  readonly catalog: Catalog;
}

export async function planPayload(
  name: OperationName,
  query: PayloadQuery,
  { schemas, catalog }: Lookups,
  inline: Inline,
): Promise<BodyOperation<PayloadHead>> {
  const { from, subject, settings } = query;
  const plan = (source: PayloadSource): Promise<BodyOperation<PayloadHead>> =>
    PLANNERS[name](source, query, inline);
  if (query.needsRegistry || !from)
    return (await import("../../registry/payloads/index.js")).planPayloads(catalog, query, plan);
  const schema = namedSchema(schemas, subject, query.migrate);
  return plan({ from, settings: { ...settings, schema } });
}

export interface PayloadJob {
  readonly name: OperationName;
  readonly request: PayloadHeaders;
  /** The sets from disk or from reflection that have the schema and the codecs. */
  readonly sets: readonly SharedSet[];
}

export async function planPayloadJob(
  { name, request, sets }: PayloadJob,
  thread: ThreadSchemas,
): Promise<BodyOperation<PayloadHead>> {
  const loaded = await Promise.all(sets.map((set) => thread.set(set)));
  const schemas = mergeSchemaSets([...loaded, subjectsAsSchemas(thread.state)]);
  return planPayload(name, readRequest(request), { schemas, catalog: thread.state }, (run) => run());
}
