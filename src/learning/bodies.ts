/** Reads a copy of a body for its types, and for the words that must not be taken for names. */
import { findTagged } from "../convert/layout/tags.js";
import { dialectAdvice } from "../formats/msgpack/extensions.js";
import { DEFAULT_OPTIONS, type Options } from "../formats/options.js";
import { type Format, MSGPACK_FORMAT } from "../formats/table.js";
import { type Summary, summarize } from "../schemas/inference/summary.js";
import { DEFAULT_LIMITS } from "../value/limits.js";
import type { Value } from "../value/value.js";
import { bounded, partsOf } from "./fields.js";
import type { Body, Endpoint } from "./traffic.js";

/** A sample is read on the event loop, so it must be small. */
export const MOST_SAMPLE_BYTES = 256 * 1024;

const LIMITS = { ...DEFAULT_LIMITS, bodyBytes: MOST_SAMPLE_BYTES };
/** The others are read in another way once they have a schema. */
const LEARNED_FORMATS = ["json", "msgpack", "cbor"];

const IDENTIFYING_KEY = /(?:id|name|slug|login|handle|user|owner|author|tenant)s?$/i;

/** The texts that say whom or what a body is about, in lower case. */
function identifiersIn(value: Value, key = ""): string[] {
  if (Array.isArray(value)) return value.flatMap((item) => identifiersIn(item, key));
  if (value instanceof Map)
    return [...value].flatMap(([name, item]) => identifiersIn(item, typeof name === "string" ? name : ""));
  // `{ "name": "name" }` is a placeholder.
  return typeof value === "string" && value && value !== key && IDENTIFYING_KEY.test(key)
    ? [value.toLowerCase()]
    : [];
}

const isBeyondZod = ({ maps }: Summary): boolean =>
  Boolean(maps?.keys.includes("other") || maps?.fields.some(({ name }) => name === "__proto__"));

/** Nothing is learned from a body that cannot be read, or that has a key which zod cannot check. */
export async function readBody(
  bytes: Uint8Array,
  format: Format,
  readsDates: boolean,
  given: Options["dialect"],
): Promise<{ body?: Body; dialect?: Endpoint["dialect"]; identifiers?: string[] }> {
  const codec = LEARNED_FORMATS.includes(format.name) && (await format.load?.());
  if (!codec) return { body: "none" };
  const dialects =
    format === MSGPACK_FORMAT && !given ? ([undefined, "csharp", "msgpackr"] as const) : [undefined];
  for (const dialect of dialects) {
    try {
      const options = { ...DEFAULT_OPTIONS, dialect: dialect ?? given };
      const value = codec.decode(bytes, { options, limits: LIMITS, keepsFloat32: true, keepsRawText: true });
      if (findTagged(value, dialectAdvice)) continue;
      // A guess would change what a client must send.
      const summary = summarize([value], { readsDates, guesses: false });
      return partsOf(summary).some(isBeyondZod)
        ? {}
        : { body: bounded(summary), dialect, identifiers: identifiersIn(value) };
    } catch {
      // The next dialect may read it.
    }
  }
  return {};
}
