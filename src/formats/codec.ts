import type { Limits } from "../value/limits.js";
import type { Value } from "../value/value.js";
import type { Options } from "./options.js";

export interface CodecContext {
  readonly options: Options;
  readonly limits: Limits;
  /** The charset that text input declares, if any. */
  readonly charset?: string;
}

/** Bytes to a value and back. Both throw only `PolywireError`, and return memory that is theirs to give. */
export interface Codec {
  decode(bytes: Uint8Array, context: CodecContext): Value;
  encode(value: Value, context: CodecContext): Uint8Array;
}
