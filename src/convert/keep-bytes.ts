import { isPlainUtf8 } from "../bytes/text.js";
import { isSameValue } from "../value/equality.js";
import { bindingOf } from "./bound-schema.js";
import { type Conversion, type Lane, withLane } from "./lanes/lane.js";
import { findTagged, withTagsOf } from "./layout/tags.js";
import { type ConversionSpec, hasTwoLayouts } from "./settings.js";
import { createDecoder, createEncoder, planReader } from "./stages.js";

/** Gives back the very bytes of a valid body that needs no change, so that a signature over them still holds. */
export async function planKeepingBytes(spec: ConversionSpec, check: Lane | undefined): Promise<Conversion> {
  const { from } = spec;
  if (!from.load) {
    const read = await planReader(from, spec);
    return withLane(check, (bytes) => {
      read(bytes);
      return bytes;
    });
  }
  const codec = await from.load();
  // Tags are put back here, so none is lost on the way back either.
  const [decoder, encoder] = [
    createDecoder(from, { ...spec, hasWriteRoute: false }),
    createEncoder(from, spec),
  ];
  const isPlain = (bytes: Uint8Array, charset?: string): boolean =>
    from.spelling === "native" || isPlainUtf8(bytes, charset);
  return withLane(check && ((bytes) => (isPlain(bytes) ? check(bytes) : undefined)), (bytes, charset) => {
    const sent = codec.decode(bytes, { ...decoder.context, charset });
    const written = encoder.run(decoder.run(sent));
    const value = from.name === "cbor" && findTagged(sent) ? withTagsOf(sent, written) : written;
    return isPlain(bytes, charset) && isSameValue(sent, value) ? bytes : codec.encode(value, encoder.context);
  });
}

/** Other formats are written again, since their parsers disagree on what the same bytes mean. */
const UNAMBIGUOUS_FORMATS = ["json", "msgpack", "cbor"];

export function mayKeepBytes(spec: ConversionSpec): boolean {
  const { keepsBytes, from, to, transform, options, schema } = spec;
  if (!keepsBytes || schema?.migration || transform || from !== to || hasTwoLayouts(spec, from)) return false;
  // Only a gRPC service and its clients are known to read protobuf as the standard says.
  if (from.name === "protobuf") return bindingOf(schema) !== undefined;
  const reshapes = from.name === "json" && (options.pretty || options.typedJson === true);
  return UNAMBIGUOUS_FORMATS.includes(from.name) && !reshapes;
}
