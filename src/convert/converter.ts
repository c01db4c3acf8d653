/** The library's conversions of one payload. */
import { LRUCache } from "lru-cache";
import { PolywireError, tooLarge } from "../errors/index.js";
import { unappliedChanges } from "../schemas/schema.js";
import { getOrCreate } from "../util/memoize.js";
import { type ConvertSettings, resolveSettings } from "./payload.js";
import type { ConversionSpec } from "./settings.js";
import { isStreaming, type Listeners, planSynchronous, planWhole } from "./streams.js";

/** It throws a `PolywireError`. */
export type Converter = (input: Uint8Array | string) => Uint8Array;

type AnyConverter = (input: Uint8Array | string) => Uint8Array | Promise<Uint8Array>;

const warned = new LRUCache<string, true>({ max: 1024 });

function warnOnce(warning: string | undefined): void {
  if (!warning || warned.has(warning)) return;
  warned.set(warning, true);
  process.emitWarning(warning, "PolywireWarning");
}

async function prepare<Output>(
  settings: ConvertSettings,
  plan: (
    spec: ConversionSpec,
  ) => Promise<(bytes: Uint8Array, charset?: string, listeners?: Listeners) => Output>,
): Promise<(input: Uint8Array | string) => Output> {
  const { charset } = settings;
  const spec = await resolveSettings(settings);
  warnOnce(unappliedChanges(spec.schema, spec.options));
  const run = await plan(spec);
  const mostBytes = isStreaming(spec) ? Infinity : spec.limits.bodyBytes;
  return (input) => {
    const isText = typeof input === "string";
    if (isText && !input.isWellFormed()) {
      throw new PolywireError("malformed_body", "The text holds a lone surrogate");
    }
    const bytes = isText ? Buffer.from(input) : input;
    if (bytes.length > mostBytes) throw tooLarge(mostBytes);
    return run(bytes, isText ? "utf-8" : charset, { onWarning: warnOnce });
  };
}

/** Plans a conversion once, for any number of payloads. */
export function createConverter(settings: ConvertSettings = {}): Promise<Converter> {
  return prepare(settings, async (spec) => {
    const run = await planSynchronous(spec);
    return (bytes, charset) => run(bytes, charset);
  });
}

const NO_SCHEMAS = {};
const recent = new WeakMap<object, LRUCache<string, AnyConverter>>();

/** Converts one payload, exactly as `POST /convert` does. It rejects with a `PolywireError`. */
export async function convert(
  input: Uint8Array | string,
  settings: ConvertSettings = {},
): Promise<Uint8Array> {
  const { schemas, limits, ...others } = settings;
  // Files are read again at each call, since they may have changed.
  if (Array.isArray(schemas)) return (await prepare(settings, planWhole))(input);
  const converters = recent.get(schemas ?? NO_SCHEMAS) ?? new LRUCache({ max: 64 });
  recent.set(schemas ?? NO_SCHEMAS, converters);
  const key = `${limits?.bodyBytes} ${limits?.depth} ${JSON.stringify(others)}`;
  return (await getOrCreate(converters, key, () => prepare(settings, planWhole)))(input);
}
