import { Readable } from "node:stream";
import { promisify } from "node:util";
import { gzip } from "node:zlib";
import { PolywireError } from "../errors/index.js";
import { FORMATS, type Format } from "../formats/table.js";
import type { ConversionSettings } from "./settings.js";
import { checkBody, planWhole } from "./streams.js";

export type Encoding =
  | { readonly format: Format; readonly bytes: Uint8Array; readonly gzippedBytes: number }
  | { readonly format: Format; readonly refusal: PolywireError };

/** One payload in every format, or why a format cannot hold it. A fault in the payload itself is thrown. */
export async function* encodeInEveryFormat(
  input: Uint8Array,
  from: Format,
  settings: ConversionSettings,
  charset?: string,
): AsyncIterable<Encoding> {
  await checkBody(from, settings, Readable.from([input]), charset);
  for (const format of FORMATS) {
    try {
      const bytes = await (await planWhole({ ...settings, from, to: format }))(input, charset);
      yield { format, bytes, gzippedBytes: (await promisify(gzip)(bytes)).length };
    } catch (error) {
      if (!(error instanceof PolywireError)) throw error;
      yield { format, refusal: error };
    }
  }
}
