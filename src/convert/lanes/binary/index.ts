import type { Options } from "../../../formats/options.js";
import type { Format } from "../../../formats/table.js";
import type { Limits } from "../../../value/limits.js";
import { attempt, type Lane } from "../lane.js";
import { DIALECTS } from "./dialects.js";
import { FromJson } from "./from-json.js";
import { ToJson } from "./to-json.js";

/** The part of a conversion's spec that decides its lane. */
interface BinarySpec {
  readonly from: Format;
  readonly to: Format;
  readonly schema?: object;
  readonly options: Options;
  readonly limits: Limits;
}

/** One for each pair of formats, so that all plans share its buffers. */
const converters = new Map<string, FromJson | ToJson>();

/** The lane between JSON and MessagePack or CBOR, either way, for bodies without a schema. */
export function planBinaryLane({ from, to, schema, options, limits }: BinarySpec): Lane | undefined {
  const readsJson = from.name === "json";
  const dialect = DIALECTS[readsJson ? to.name : from.name];
  if (schema || !dialect || !(readsJson || to.name === "json")) return undefined;
  const pair = `${from.name} ${to.name}`;
  const converter = converters.get(pair) ?? (readsJson ? new FromJson(dialect) : new ToJson(dialect));
  converters.set(pair, converter);
  const run = (bytes: Uint8Array): Uint8Array => converter.convert(bytes, limits, options.pretty);
  const release = (): void => converter.release();
  return (bytes) => attempt(run, bytes, release);
}
