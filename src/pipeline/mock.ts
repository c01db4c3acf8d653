/** The bodies that a mock gives, as the service would have written them. */
import { contextFor } from "../convert/settings.js";
import { messageOf, PolywireError } from "../errors/index.js";
import { DEFAULT_OPTIONS } from "../formats/options.js";
import { type Format, JSON_FORMAT } from "../formats/table.js";
import type { Exchange } from "../http/exchange.js";
import type { Schema } from "../schemas/schema.js";
import { cached } from "../util/memoize.js";
import { DEFAULT_LIMITS } from "../value/limits.js";
import type { Value } from "../value/value.js";
import { converterOf } from "./conversions.js";
import type { Operation } from "./operation.js";
import { transformOf } from "./transform.js";

/** What a body is made from. */
export interface MockSource {
  readonly schema?: Schema;
  readonly examples?: () => Value[];
  /** The body is the characters of a string, whatever format its type may name. */
  readonly isText?: boolean;
}

/** A service sends a zod schema's input. Like any reply, an example may have fields that the schema lacks. */
const AS_SENT = { applySchema: false, unknownFields: "ignore" } as const;
const CONTEXT = contextFor(JSON_FORMAT, {
  options: { ...DEFAULT_OPTIONS, ...AS_SENT },
  limits: DEFAULT_LIMITS,
  validate: true,
});

export function cannotMock(cause: string): PolywireError {
  return new PolywireError("not_implemented", `The gateway is a mock, and calls no service. ${cause}`);
}

export const noSchema = (): PolywireError =>
  cannotMock("This route has no response schema or example to answer from");

/** Stands for a schema that has no examples beside it, so that its sample is made once. */
export const sourceOf = cached((schema: Schema): MockSource => ({ schema }));

function isValid({ schema, isText }: MockSource, example: Value): boolean {
  if (isText) return typeof example === "string";
  try {
    schema?.fromValue(example, CONTEXT);
    return true;
  } catch (error) {
    if (error instanceof PolywireError) return false;
    throw error;
  }
}

/** The first valid example, or else a sample: as text, or in JSON. */
const contentOf = cached(async (source: MockSource): Promise<Uint8Array> => {
  const { schema, examples, isText } = source;
  const [{ sampleOf }, { json }] = await Promise.all([
    import("../schemas/sample.js"),
    import("../formats/json/index.js"),
  ]);
  const example = examples?.().find((each) => isValid(source, each));
  const value = example ?? (schema && (await sampleOf(schema, CONTEXT)));
  if (value === undefined) throw noSchema();
  return Buffer.from(isText ? Buffer.from(String(value)) : json.encode(value, CONTEXT));
});

/** A body goes the way of a request, so it gets the service's key style, types and layout. */
const writingOf = cached(({ options: given, route, request }: Operation) =>
  cached(({ schema }: MockSource) => {
    const options = { ...given, ...AS_SENT, nativeTypes: given.nativeTypes ?? false };
    const renameAfter = transformOf("client", route, schema, options)?.renameAfter;
    const { limits, hasBinaryService, hasService } = request;
    const transform = renameAfter && { renameAfter };
    return {
      schema,
      options,
      limits,
      hasBinaryService,
      hasService,
      transform,
      validate: true,
      keepsBytes: true,
    };
  }),
);

export async function mockBody(
  exchange: Exchange,
  operation: Operation,
  source: MockSource,
  format: Format = operation.serviceFormat,
): Promise<Buffer> {
  try {
    // A conversion may hand its input over to a thread.
    const content = Buffer.from(await contentOf(source));
    if (source.isText) return content;
    const converter = converterOf(writingOf(operation)(source), JSON_FORMAT, format);
    return Buffer.from(await converter.document(exchange, content));
  } catch (error) {
    if (!(error instanceof PolywireError) || error.status >= 499) throw error;
    throw cannotMock(`It cannot make a reply for this route. ${messageOf(error)}`);
  }
}
