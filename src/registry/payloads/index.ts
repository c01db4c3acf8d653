/** Conversions by a registered schema: at a version, between two, and with Confluent's framing. */
import { LRUCache } from "lru-cache";
import { type ConversionSettings, contextFor } from "../../convert/settings.js";
import { type Input, inMemory } from "../../convert/streams.js";
import { PolywireError } from "../../errors/index.js";
import { type Format, type FramedFormat, formatNamed, isStream, schemaKindOf } from "../../formats/table.js";
import type { Catalog } from "../model.js";
import {
  type Frame,
  type FrameWriter,
  type FramingName,
  frameWriter,
  readFrame,
  startsAsFrame,
} from "./frame.js";
import { peekRecord, readingHeaders, writingHeaders } from "./framed-records.js";
import { migrating } from "./migration.js";
import { framedVersions, namedVersions, type Selection, type Version, type Versions } from "./versions.js";

/** How many ids and messages one kind of request keeps a plan for. */
const MAX_PLANS = 64;

export interface PayloadRequest extends Selection {
  /** A framed payload needs none, since its id tells. */
  readonly from?: Format;
  readonly framing?: FramingName;
  readonly settings: ConversionSettings;
}

/** A format to write, and the framing of the output. */
interface PayloadTarget {
  readonly to: Format;
  readonly frame?: FrameWriter;
}

/** How a body is read, once its schema is known. */
export interface PayloadSource {
  readonly from: Format;
  readonly settings: ConversionSettings;
  output?(to: Format): PayloadTarget;
}

export type BodyHandler<Result> = (body: Input) => Promise<Result>;

function encodingOf({ schema }: Version): string {
  return schema.wire?.format ?? "json";
}

function isEncodingOf(version: Version, format: Format): boolean {
  return (schemaKindOf(format) ?? format.name) === encodingOf(version);
}

function framedTarget(target: Version, to: Format, framing: FramingName = "confluent"): PayloadTarget {
  const frame = frameWriter(target.registered, target.schema.name, framing);
  return to.records ? { to: writingHeaders(to as FramedFormat, frame) } : { to, frame };
}

function migratedSource(versions: Versions, from: Format, settings: ConversionSettings): PayloadSource {
  const { source, target } = versions;
  const schema = source.schema === target.schema ? target.schema : migrating(versions);
  return { from, settings: { ...settings, schema } };
}

function plainSource(versions: Versions, from: Format, { settings, framing }: PayloadRequest): PayloadSource {
  const { target } = versions;
  const output = (to: Format): PayloadTarget => {
    // Records would become a JSON list, which is not what the schema describes.
    if (isEncodingOf(target, to) && (target.schema.wire || !isStream(from)))
      return framedTarget(target, to, framing);
    const needed = target.schema.wire ? encodingOf(target) : "one json document";
    throw new PolywireError(
      "bad_parameter",
      `With this schema, framing=${framing} needs ${needed} as input or output`,
    );
  };
  return { ...migratedSource(versions, from, settings), output: framing ? output : undefined };
}

function framedSource(
  versions: Versions,
  from: Format,
  { settings, framing }: PayloadRequest,
): PayloadSource {
  const { target } = versions;
  // JSON output gets no header, or there would be no way to get plain JSON out of framed JSON.
  const output = (to: Format): PayloadTarget =>
    target.schema.wire && isEncodingOf(target, to) ? framedTarget(target, to, framing) : { to };
  return { ...migratedSource(versions, from, settings), output };
}

/** Builds something for each id and message that frames name, once. */
function perFrame<Plan extends object>(
  catalog: Catalog,
  request: PayloadRequest,
  build: (versions: Versions) => Plan,
): (frame: Frame) => Plan {
  const plans = new LRUCache<string, Plan>({ max: MAX_PLANS });
  return (frame) => {
    const key = `${frame.registered.id} ${frame.registered.fingerprint} ${frame.message}`;
    const known = plans.get(key);
    if (known) return known;
    const versions = framedVersions(catalog, request, frame);
    if (request.from && !isEncodingOf(versions.source, request.from)) {
      const detail = `The payload's id, ${frame.registered.id}, is for ${encodingOf(versions.source)}, not ${request.from.name}`;
      throw new PolywireError("malformed_body", detail);
    }
    const plan = build(versions);
    plans.set(key, plan);
    return plan;
  };
}

/** The first record chooses the schema. Each record is then brought to that one's plain encoding. */
function planFramedStream<Result>(
  catalog: Catalog,
  request: PayloadRequest & { readonly from: FramedFormat },
  plan: (source: PayloadSource) => Promise<BodyHandler<Result>>,
): BodyHandler<Result> {
  const { from, settings } = request;
  const context = contextFor(from, settings);
  const planFor = ({ target }: Versions): Promise<BodyHandler<Result>> => {
    const migrationOf = perFrame(catalog, request, (versions): ((bytes: Uint8Array) => Uint8Array) => {
      if (versions.target.schema !== target.schema)
        throw new PolywireError(
          "validation_failed",
          "The header differs from the first record's. To mix versions of one message, give toVersion",
        );
      if (versions.source.schema === target.schema) return (bytes) => bytes;
      const { wire } = migrating(versions);
      return (bytes) => wire.encode(wire.decode(bytes, context), context);
    });
    const unwrapping = readingHeaders(from, (bytes) => {
      const frame = readFrame(bytes, catalog, request);
      return migrationOf(frame)(frame.payload);
    });
    return plan(framedSource({ source: target, target }, unwrapping, request));
  };
  const planOf = perFrame(catalog, request, planFor);
  return async (body) => {
    const { first, chunks } = await peekRecord(from, body.bodyChunks(), settings);
    const handle = await (first
      ? planOf(readFrame(first, catalog, request))
      : planFor(namedVersions(catalog, request)));
    return handle({ ...body, bodyChunks: () => chunks });
  };
}

/** `plan` is called once for each schema that the bodies of such requests turn out to have. */
export async function planPayloads<Result>(
  catalog: Catalog,
  request: PayloadRequest,
  plan: (source: PayloadSource) => Promise<BodyHandler<Result>>,
): Promise<BodyHandler<Result>> {
  const { from, framing, subject } = request;
  const mayBeFramed = framing && (!from || schemaKindOf(from) !== undefined || from.name === "json");
  if (mayBeFramed && from?.records)
    return planFramedStream(catalog, { ...request, from: from as FramedFormat }, plan);

  let plain: Promise<BodyHandler<Result>> | undefined;
  const planPlain = (format: Format): Promise<BodyHandler<Result>> => {
    plain ??= plan(plainSource(namedVersions(catalog, request), format, request));
    return plain;
  };
  const isJson = from?.name === "json" && subject !== undefined;
  if (from && (!mayBeFramed || (isJson && namedVersions(catalog, request).source.schema.wire)))
    return planPlain(from);
  const planOf = perFrame(catalog, request, (versions) =>
    plan(framedSource(versions, formatNamed(encodingOf(versions.source)), request)),
  );
  return async (body) => {
    const bytes = await body.readBody();
    // Under a JSON Schema both sides may be JSON, and the first byte tells which of them is framed.
    if (isJson && !startsAsFrame(bytes)) return (await planPlain(from))(inMemory(bytes));
    const frame = readFrame(bytes, catalog, request);
    return (await planOf(frame))(inMemory(frame.payload));
  };
}
