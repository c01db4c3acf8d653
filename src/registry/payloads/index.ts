/** Conversions by a registered schema: at a version, between two, and with Confluent's framing. */
import { LRUCache } from "lru-cache";
import { type Input, inMemory } from "../../convert/streams.js";
import { contextFor, type Terms } from "../../convert/terms.js";
import { PolywireError } from "../../errors/errors.js";
import { type Format, type FramedFormat, formatNamed, isStream, schemaKindOf } from "../../formats/table.js";
import type { Catalog } from "../model.js";
import { type Frame, frameHeader, MAGIC_BYTE, readFrame } from "./frame.js";
import { peekRecord, readingHeaders, writingHeaders } from "./framed-records.js";
import { migrating, readingBy } from "./migration.js";
import { framedVersions, namedVersions, type Selection, type Version, type Versions } from "./versions.js";

/** How many ids and messages one kind of request keeps a plan for. */
const MAX_PLANS = 64;

export interface PayloadRequest extends Selection {
  /** A framed payload needs none, since its id tells. */
  readonly from?: Format;
  readonly framed: boolean;
  readonly terms: Terms;
}

/** A format to write, and what goes in front of the output. */
interface Outlet {
  readonly to: Format;
  readonly header?: Uint8Array;
}

/** How a body is read, once its schema is known. */
export interface Intake {
  readonly from: Format;
  readonly terms: Terms;
  outlet?(to: Format): Outlet;
}

export type BodyUse<Result> = (body: Input) => Promise<Result>;

function encodingOf({ schema }: Version): string {
  return schema.wire?.format ?? "json";
}

function isEncodingOf(version: Version, format: Format): boolean {
  return (schemaKindOf(format) ?? format.name) === encodingOf(version);
}

function framedOutlet(target: Version, to: Format): Outlet {
  const header = frameHeader(target.registered, target.schema.name);
  return to.records ? { to: writingHeaders(to as FramedFormat, header) } : { to, header };
}

function carriedIntake({ source, target }: Versions, from: Format, terms: Terms): Intake {
  if (source.schema === target.schema) return { from, terms: { ...terms, schema: target.schema } };
  return {
    from: readingBy(from, from.usesShape && source.schema.shape?.(terms.options)),
    terms: { ...terms, schema: migrating({ source, target }), directLane: false },
  };
}

function plainIntake(versions: Versions, from: Format, { terms, framed }: PayloadRequest): Intake {
  const { target } = versions;
  const outlet = (to: Format): Outlet => {
    // Records would become a JSON list, which is not what the schema describes.
    if (isEncodingOf(target, to) && (target.schema.wire || !isStream(from))) return framedOutlet(target, to);
    const needed = target.schema.wire ? encodingOf(target) : "one json document";
    throw new PolywireError(
      "bad_parameter",
      `With this schema, framing=confluent needs ${needed} as input or output`,
    );
  };
  return { ...carriedIntake(versions, from, terms), outlet: framed ? outlet : undefined };
}

function framedIntake(versions: Versions, from: Format, terms: Terms): Intake {
  const { target } = versions;
  // Framed JSON that came out framed again could never be read.
  const outlet = (to: Format): Outlet =>
    target.schema.wire && isEncodingOf(target, to) ? framedOutlet(target, to) : { to };
  return { ...carriedIntake(versions, from, terms), outlet };
}

/** Builds something for each id and message that frames name, once. */
function perFrame<Plan extends object>(
  catalog: Catalog,
  request: PayloadRequest,
  build: (versions: Versions) => Plan,
): (frame: Frame) => Plan {
  const plans = new LRUCache<string, Plan>({ max: MAX_PLANS });
  return (frame) => {
    const key = `${frame.registered.id} ${frame.message}`;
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
  plan: (intake: Intake) => Promise<BodyUse<Result>>,
): BodyUse<Result> {
  const { from, terms } = request;
  const context = contextFor(from, terms);
  const planFor = ({ target }: Versions): Promise<BodyUse<Result>> => {
    const carrierOf = perFrame(catalog, request, (versions): ((bytes: Uint8Array) => Uint8Array) => {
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
      const frame = readFrame(bytes, catalog);
      return carrierOf(frame)(frame.payload);
    });
    return plan(framedIntake({ source: target, target }, unwrapping, terms));
  };
  const planOf = perFrame(catalog, request, planFor);
  return async (body) => {
    const { first, chunks } = await peekRecord(from, body.bodyChunks(), terms);
    const use = await (first ? planOf(readFrame(first, catalog)) : planFor(namedVersions(catalog, request)));
    return use({ ...body, bodyChunks: () => chunks });
  };
}

/** `plan` is called once for each schema that the bodies of such requests turn out to have. */
export async function planPayloads<Result>(
  catalog: Catalog,
  request: PayloadRequest,
  plan: (intake: Intake) => Promise<BodyUse<Result>>,
): Promise<BodyUse<Result>> {
  const { from, framed, subject, terms } = request;
  const mayBeFramed = framed && (!from || schemaKindOf(from) !== undefined || from.name === "json");
  if (mayBeFramed && from?.records)
    return planFramedStream(catalog, { ...request, from: from as FramedFormat }, plan);

  let plain: Promise<BodyUse<Result>> | undefined;
  const planPlain = (format: Format): Promise<BodyUse<Result>> => {
    plain ??= plan(plainIntake(namedVersions(catalog, request), format, request));
    return plain;
  };
  const isJson = from?.name === "json" && subject !== undefined;
  if (from && (!mayBeFramed || (isJson && namedVersions(catalog, request).source.schema.wire)))
    return planPlain(from);
  const planOf = perFrame(catalog, request, (versions) =>
    plan(framedIntake(versions, formatNamed(encodingOf(versions.source)), terms)),
  );
  return async (body) => {
    const bytes = await body.readBody();
    // Under a JSON Schema both sides may be JSON, and the first byte tells which of them is framed.
    if (isJson && bytes[0] !== MAGIC_BYTE) return (await planPlain(from))(inMemory(bytes));
    const frame = readFrame(bytes, catalog);
    return (await planOf(frame))(inMemory(frame.payload));
  };
}
