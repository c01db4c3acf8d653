/** Report-only validation: what a body that its schema refuses is converted with instead. */
import { type Chunks, gather, peek } from "../bytes/chunks.js";
import { isPlainUtf8 } from "../bytes/text.js";
import { type BodyFacts, bindingOf } from "../convert/bound-schema.js";
import {
  type ConversionSettings,
  type ConversionSpec,
  canEncode,
  hasTwoLayouts,
} from "../convert/settings.js";
import { PolywireError } from "../errors/index.js";
import type { Exchange } from "../http/exchange.js";
import { isSameBody } from "../threads/threads.js";
import type { Eventually } from "../util/pausable.js";

/** What changes in a plan for one more try. */
export type Fallback = Partial<Pick<ConversionSettings, "schema" | "transform" | "hasBorrowedSchema">>;

/**
 * In order. The first keeps the schema's types and skips its rules, and the second has no schema. Undefined where neither is
 * safe, so that the schema is enforced. `bare` is the route's transform with no schema.
 */
export function fallbacksFor(
  { schema, options, transform, isReply, hasBinaryService }: ConversionSettings,
  bare: ConversionSettings["transform"],
  keepsTypes: boolean,
): Fallback[] | undefined {
  const omits = Boolean(transform?.omit?.length);
  // An old client must not get a new version, and a transform may give an omitted field its name.
  if (!schema || schema.migration || (omits && schema.hasTransform)) return undefined;
  const typed = { hasBorrowedSchema: !isReply && !schema.wire };
  // Without its schema, a field that must be removed could not be found, and a struct would have no names.
  const needsSchema =
    (schema.withoutWriteOnly && isReply) || options.structs !== "map" || (omits && schema.wire);
  if (needsSchema) return [typed];
  const none = { schema: undefined, transform: schema.wire ? bare : transform };
  // A client that has read bytes as base64 must be able to write them back, whatever else it has got wrong.
  return keepsTypes || (hasBinaryService && !isReply) ? [typed, none] : schema.wire ? [none, typed] : [none];
}

const isSendersFault = (error: unknown): error is PolywireError =>
  error instanceof PolywireError && error.status < 499;

/** Throws the refusal of a request, unless its route only reports. */
export function refuseOrReport(
  exchange: Exchange,
  route: { readonly validateRequest?: true | "report" },
  error: unknown,
): void {
  if (route.validateRequest !== "report" || !isSendersFault(error)) throw error;
  exchange.tolerate("request", error);
}

/** A stream that is not converted record by record cannot start again, so only a short one is checked. */
const CHECKED_STREAM_BYTES = 1024 * 1024;

interface Attempt {
  readonly spec: ConversionSpec;
  document(exchange: Exchange, bytes: Uint8Array, facts: BodyFacts): Eventually<Uint8Array>;
  stream(exchange: Exchange, chunks: Chunks, facts: BodyFacts): Chunks;
}

function changesNothing({ spec }: Attempt): boolean {
  const { from, to, schema, transform, options } = spec;
  return from === to && !schema && !transform && !options.pretty && !hasTwoLayouts(spec, from);
}

/** Converts with the schema enforced, and if that is refused, with each fallback in turn. */
export class Reporter {
  readonly passesInvalid: boolean;
  private readonly strict: Attempt;
  private readonly lenient: readonly Attempt[];

  constructor(
    { fallbacks = [], ...spec }: ConversionSpec & { readonly fallbacks?: readonly Fallback[] },
    plan: (spec: ConversionSpec) => Attempt,
  ) {
    const options = { ...spec.options, applySchema: false };
    this.strict = plan(spec);
    this.lenient = fallbacks
      .map((fallback) => ({ ...spec, options, validate: false, ...fallback }))
      .filter(
        ({ schema, from, to }) =>
          canEncode(from, schema) && canEncode(to, schema) && (schema || !bindingOf(spec.schema)),
      )
      .map(plan);
    this.passesInvalid = this.lenient.some(changesNothing);
  }

  async document(exchange: Exchange, bytes: Uint8Array, facts: BodyFacts): Promise<Uint8Array> {
    const run = async (attempt: Attempt): Promise<Uint8Array> => {
      if (
        changesNothing(attempt) &&
        (attempt.spec.from.spelling === "native" || isPlainUtf8(bytes, facts.charset))
      )
        return bytes;
      // A thread would take the bytes away.
      const copy = Buffer.from(bytes);
      const output = await attempt.document(exchange, copy, facts);
      return isSameBody(output, copy) ? bytes : output;
    };
    try {
      return await run(this.strict);
    } catch (refusal) {
      if (!isSendersFault(refusal)) throw refusal;
      for (const attempt of this.lenient) {
        const output = await run(attempt).catch((error: unknown) =>
          isSendersFault(error) ? undefined : Promise.reject(error),
        );
        if (!output) continue;
        exchange.tolerate(attempt.spec.isReply ? "response" : "request", refusal);
        return output;
      }
      throw refusal;
    }
  }

  async *stream(exchange: Exchange, source: Chunks, facts: BodyFacts): Chunks {
    const { chunks, isShort } = await peek(source, CHECKED_STREAM_BYTES);
    if (isShort) yield await this.document(exchange, await gather(chunks, CHECKED_STREAM_BYTES), facts);
    else yield* (this.lenient[0] ?? this.strict).stream(exchange, chunks, facts);
  }
}
