/** The library's conversions of one payload. */
import { LRUCache } from "lru-cache";
import { PolywireError, tooLarge } from "../errors/index.js";
import { fromPlain, toPlain } from "../formats/plain-values.js";
import { getOrCreate } from "../util/memoize.js";
import { type ConvertSettings, resolveSettings } from "./payload.js";
import type { ConversionSpec } from "./settings.js";
import { isStreaming, planSynchronous, planWhole } from "./streams.js";
import { planValueReader, planValueWriter, shapeOfValues } from "./values.js";

type Input = Uint8Array | string;

/** It throws a `PolywireError`. */
export type Converter = (input: Input) => Uint8Array;

export type EncodeSettings = Omit<ConvertSettings, "from" | "charset">;

export interface DecodeSettings extends Omit<ConvertSettings, "to"> {
  /** Each integer that the schema gives 64 bits is a `bigint`, however small it is. */
  readonly bigint?: boolean;
}

const KEY_GUARDS = { proto: true, constructorPrototype: true };

const warned = new LRUCache<string, true>({ max: 1024 });

function warnOnce(warning: string): void {
  if (warned.has(warning)) return;
  warned.set(warning, true);
  process.emitWarning(warning, "PolywireWarning");
}

function bytesOf(input: unknown): Uint8Array {
  if (ArrayBuffer.isView(input) && "length" in input) return input as Uint8Array;
  if (input instanceof ArrayBuffer) return new Uint8Array(input);
  if (typeof input !== "string") {
    const found = input === null || input === undefined ? input : `a value of type ${typeof input}`;
    throw new PolywireError(
      "bad_parameter",
      `The input must be a Uint8Array or a string, not ${found}. To write a JavaScript value, use encode(value, { to })`,
    );
  }
  if (!input.isWellFormed()) throw new PolywireError("malformed_body", "The text holds a lone surrogate");
  return Buffer.from(input);
}

async function prepare<Output>(
  settings: ConvertSettings,
  plan: (spec: ConversionSpec) => Promise<(bytes: Uint8Array, charset?: string) => Output>,
): Promise<(input: Input) => Output> {
  const { charset } = settings;
  const spec = await resolveSettings(settings);
  const run = await plan(spec);
  const mostBytes = isStreaming(spec) ? Infinity : spec.limits.bodyBytes;
  return (input) => {
    const bytes = bytesOf(input);
    if (bytes.length > mostBytes) throw tooLarge(mostBytes);
    return run(bytes, typeof input === "string" ? "utf-8" : charset);
  };
}

const NO_SCHEMAS = {};

/** Keeps the plans of the latest settings, for each set of schemas. */
function remembering<Settings extends ConvertSettings, Plan extends object>(
  plan: (settings: Settings) => Promise<Plan>,
): (settings: Settings) => Plan | Promise<Plan> {
  const recent = new WeakMap<object, LRUCache<string, Plan>>();
  return (settings) => {
    const { schemas, limits, ...others } = settings;
    // Files are read again at each call, since they may have changed.
    if (Array.isArray(schemas)) return plan(settings);
    const plans = recent.get(schemas ?? NO_SCHEMAS) ?? new LRUCache({ max: 64 });
    recent.set(schemas ?? NO_SCHEMAS, plans);
    const key = `${limits?.bodyBytes} ${limits?.depth} ${JSON.stringify(others)}`;
    return getOrCreate(plans, key, () => plan(settings));
  };
}

const converterFor = remembering((settings: ConvertSettings) =>
  prepare(settings, async (spec) => {
    const run = await planWhole(spec);
    return (bytes, charset) => run(bytes, charset, { onWarning: warnOnce });
  }),
);

const encoderFor = remembering(async (settings: EncodeSettings) => {
  const spec = await resolveSettings(settings);
  const write = await planValueWriter(spec.to, spec, warnOnce);
  return (value: unknown) => write(fromPlain(value, spec.limits.depth));
});

const decoderFor = remembering(({ bigint, ...settings }: DecodeSettings) =>
  prepare(settings, async (spec) => {
    const read = await planValueReader(spec.from, spec);
    const shape = bigint ? shapeOfValues(spec.from, spec) : undefined;
    return async (bytes, charset) => toPlain(await read(bytes, charset), KEY_GUARDS, shape);
  }),
);

/** Plans a conversion once, for any number of payloads. */
export function createConverter(settings: ConvertSettings = {}): Promise<Converter> {
  return prepare(settings, async (spec) => {
    const run = await planSynchronous(spec);
    return (bytes, charset) => run(bytes, charset, undefined, warnOnce);
  });
}

/** Converts one payload, exactly as `POST /convert` does. It rejects with a `PolywireError`. */
export async function convert(input: Input, settings: ConvertSettings = {}): Promise<Uint8Array> {
  return (await converterFor(settings))(input);
}

/** Writes a JavaScript value in the format `to`. It rejects with a `PolywireError`. */
export async function encode(value: unknown, settings: EncodeSettings = {}): Promise<Uint8Array> {
  if ("from" in settings) throw new PolywireError("bad_parameter", "encode takes its format in to, not from");
  return (await encoderFor(settings))(value);
}

/** Reads a payload in the format `from` as a JavaScript value. It rejects with a `PolywireError`. */
export async function decode(input: Input, settings: DecodeSettings = {}): Promise<unknown> {
  if ("to" in settings) throw new PolywireError("bad_parameter", "decode takes its format in from, not to");
  return (await decoderFor(settings))(input);
}
