import { checkSchemaOptions } from "../convert/layout/index.js";
import { readOptions } from "../convert/payload.js";
import { type ConversionSettings, canEncode } from "../convert/settings.js";
import { planSink, withRecordIndex } from "../convert/sink.js";
import { createDecoder, createEncoder, planReader, planWriter } from "../convert/stages.js";
import { planWhole } from "../convert/streams.js";
import type { PositionedValue } from "../formats/codec.js";
import type { Options } from "../formats/options.js";
import { type Format, formatNamed, isStream } from "../formats/table.js";
import { Negotiator } from "../http/negotiation.js";
import type { SchemaSet } from "../schemas/schema-set.js";
import { requireSchema } from "../schemas/schema-set.js";
import { cached } from "../util/memoize.js";
import type { Limits } from "../value/limits.js";
import type { Value } from "../value/value.js";
import type { PolywireRouteOptions } from "./settings.js";

/** What a handler sees has every type that CBOR has, so a schema spells values for it in the same way. */
const NATIVE: Format = { ...formatNamed("cbor"), takesStructs: false };

type ValueReader = (bytes: Uint8Array, charset?: string) => Value | Promise<Value>;
type ValueWriter = (value: Value) => Uint8Array;

/** What all the routes of an app share. */
export interface Defaults {
  readonly schemas: SchemaSet;
  readonly formats: readonly Format[];
  readonly options: Options;
}

/** All that a route can decide before it sees a request. */
export interface RoutePlan {
  readonly requests: ConversionSettings;
  readonly replies: ConversionSettings;
  readonly requestFormats: readonly Format[];
  readonly negotiator: Negotiator;
  /** Validates a body that some other parser has read. */
  check(value: Value): Value;
  reader(from: Format): Promise<ValueReader>;
  writer(to: Format): Promise<ValueWriter>;
}

/** A stream of records is read as their list. */
async function planValueReader(from: Format, settings: ConversionSettings): Promise<ValueReader> {
  if (isStream(from)) {
    const toList = await planWhole({ ...settings, from, to: NATIVE });
    const readList = await planReader(NATIVE, { ...settings, schema: undefined });
    return async (bytes, charset) => readList(await toList(bytes, charset)) as Value;
  }
  const read = await planReader(from, settings);
  const { run } = createEncoder(NATIVE, settings);
  return (bytes, charset) => run(read(bytes, charset));
}

async function planValueWriter(to: Format, settings: ConversionSettings): Promise<ValueWriter> {
  const { run } = createDecoder(NATIVE, settings);
  if (!isStream(to)) {
    const write = await planWriter(to, settings);
    return (value) => write(run(value));
  }
  const openSink = await planSink(to, settings);
  return (whole) => {
    const sink = openSink();
    const writeRecord = withRecordIndex(({ value }: PositionedValue) => sink.write(run(value)));
    const parts = (Array.isArray(whole) ? whole : [whole]).map((value) => writeRecord({ value }));
    return Buffer.concat([...parts, sink.end()]);
  };
}

/** Throws if the route names a schema, a format or an option that is not there. */
export function planRoute(routeOptions: PolywireRouteOptions, defaults: Defaults, limits: Limits): RoutePlan {
  const { request, response, validateResponse = false, formats, ...given } = routeOptions;
  if (validateResponse && !response) throw new Error("validateResponse needs a response schema");
  const offered = formats?.map(formatNamed) ?? defaults.formats;
  const stranger = offered.find((format) => !defaults.formats.includes(format));
  if (stranger) throw new Error(`${stranger.name} is not among the plugin's formats`);
  const options = readOptions({ ...defaults.options, ...given });
  const [requestSchema, responseSchema] = [request, response].map((name, index) =>
    name === undefined ? undefined : requireSchema(defaults.schemas, name, index === 0 ? "request" : "reply"),
  );
  const requests = { schema: requestSchema, options, limits, validate: true };
  const replyOptions = { ...options, applySchema: false };
  const replies = { schema: responseSchema, options: replyOptions, limits, validate: validateResponse };
  // The plugin's own options also reach routes that have no schema.
  if (requestSchema ?? responseSchema) checkSchemaOptions(options, [requestSchema, responseSchema]);
  return {
    requests,
    replies,
    requestFormats: offered.filter((format) => canEncode(format, requestSchema)),
    negotiator: new Negotiator(offered.filter((format) => canEncode(format, responseSchema))),
    check: (value) => createEncoder(NATIVE, requests).run(createDecoder(NATIVE, requests).run(value)),
    reader: cached((format: Format) => planValueReader(format, requests)),
    writer: cached((format: Format) => planValueWriter(format, replies)),
  };
}
