import { isDeepStrictEqual } from "node:util";
import { isPlainUtf8 } from "../bytes/text.js";
import { type Conversion, type Lane, withLane } from "./lanes/lane.js";
import { usesLayout } from "./layout/index.js";
import { type ConversionSpec, contextFor } from "./settings.js";
import { planReader } from "./stages.js";

/** Gives back the very bytes of a valid body that needs no change, so that a signature over them still holds. */
export async function planKeepingBytes(
  spec: ConversionSpec,
  rewrite: Conversion,
  lane: Lane | undefined,
): Promise<Conversion> {
  const { from, schema } = spec;
  const isPlain = (bytes: Uint8Array, charset?: string): boolean =>
    from.spelling === "native" || isPlainUtf8(bytes, charset);
  if (schema?.wire && from.load) {
    // Such a schema may respell names and values, and it shows only by comparison whether it has.
    const codec = await from.load();
    const context = contextFor(from, spec);
    return (bytes, charset) => {
      const output = rewrite(bytes, charset);
      if (!isPlain(bytes, charset)) return output;
      return isDeepStrictEqual(codec.decode(bytes, context), codec.decode(output, context)) ? bytes : output;
    };
  }
  const read = await planReader(from, spec);
  const check = withLane(lane, (bytes) => {
    read(bytes);
    return bytes;
  });
  return (bytes, charset) => {
    if (!isPlain(bytes, charset)) return rewrite(bytes, charset);
    check(bytes);
    return bytes;
  };
}

/** Other formats are written again, since their parsers disagree on what the same bytes mean. */
const UNAMBIGUOUS_FORMATS = ["json", "msgpack", "cbor"];

export function mayKeepBytes({
  keepsBytes,
  keepsProtobuf,
  from,
  to,
  transform,
  options,
  schema,
}: ConversionSpec): boolean {
  if (schema?.migration) return false;
  if (keepsProtobuf && from === to && from.name === "protobuf") return !transform;
  if (!keepsBytes || from !== to || !UNAMBIGUOUS_FORMATS.includes(from.name)) return false;
  const reshapes = from.name === "json" ? options.pretty || options.typedJson : usesLayout(options);
  return !transform && !options.applySchema && !reshapes;
}
