import { decodeText } from "../../bytes/text.js";
import { PolywireError } from "../../errors/index.js";
import { type Limits, tooDeep } from "../../value/limits.js";
import { withPaths } from "../../value/paths.js";
import type { Value } from "../../value/value.js";
import type { Codec, CodecContext } from "../codec.js";
import { JsonReader } from "./reader.js";
import { fromTypedJson, needsPairs, typedJsonDepth, wrapOutermost } from "./typed.js";
import { JsonWriter } from "./writer.js";

export function parseJson(text: string, limits: Limits): Value {
  return withPaths(() => new JsonReader(text, limits).document());
}

export function stringifyJson(value: Value, context: CodecContext): string {
  return withPaths(() => new JsonWriter(context).document(value)).toString("utf8");
}

/** Wraps each value as it comes to it: a wrapper takes 200 bytes, and a body may need millions. */
class TypedJsonWriter extends JsonWriter {
  private readonly isRelaxed: boolean;

  constructor(context: CodecContext) {
    super(context);
    this.isRelaxed = context.options.typedJson === "relaxed";
  }

  protected override value(value: Value, depth: number): void {
    if (!(value instanceof Map)) super.value(wrapOutermost(value, this.isRelaxed), depth);
    else if (needsPairs(value, this.isRelaxed)) this.listUnder("$map", value, depth);
    else super.value(value, depth);
  }
}

function parseTypedJson(text: string, limits: Limits): Value {
  try {
    const wrapped = parseJson(text, { ...limits, depth: typedJsonDepth(limits) });
    return withPaths(() => fromTypedJson(wrapped, limits));
  } catch (error) {
    // The message names the limit that the user set.
    throw error instanceof PolywireError && error.code === "too_deep" ? tooDeep(limits) : error;
  }
}

/** Every wrapper's name starts with a dollar sign, which may be escaped. */
const MAYBE_WRAPPED = /"\$|\\u0024/;

export const json: Codec = {
  decode(bytes, { charset, limits, options }) {
    const text = decodeText(bytes, charset);
    return (options.typedJson && MAYBE_WRAPPED.test(text) ? parseTypedJson : parseJson)(text, limits);
  },
  encode(value, context) {
    const Writer = context.options.typedJson ? TypedJsonWriter : JsonWriter;
    return withPaths(() => new Writer(context).document(value));
  },
};
