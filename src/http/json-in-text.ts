/** Finds JSON objects inside other text, such as a page or a JSONP call, where `omit` cannot reach their fields. */
import { asBuffer } from "../bytes/buffers.js";

/** A brace and a quote, as they stand in JSON, in a script's string or in an HTML attribute. */
const OBJECT_START = /\{[\s\\nrt]*(?:"|u0022|x22|&quot;|&#0*34;|&#x0*22;)/i;
const STARTS_AS_JSON = /^(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[\s[]*\{/;
const TEXT_TYPE = /^(?:text|multipart|message)\/|script|xml|json/;
const MEDIA_TYPE = /^(?:image|audio|video|font)\//;
const SNIFFED_BYTES = 512;
const LONGEST_QUOTE = 32;

/** Without its zeros, the ASCII in UTF-16 and UTF-32 reads as it does in UTF-8. */
function asAscii(bytes: Uint8Array): string {
  return asBuffer(bytes).toString("latin1").replaceAll("\0", "");
}

export function isMediaType(typeName: string): boolean {
  return MEDIA_TYPE.test(typeName) && !TEXT_TYPE.test(typeName);
}

/** Whether a body is text. Where its type does not say, control characters in its `start` show that it is not. */
export function mayHoldJson(typeName: string, start: Uint8Array): boolean {
  if (TEXT_TYPE.test(typeName)) return true;
  if (isMediaType(typeName)) return false;
  const sniffed = start.subarray(0, SNIFFED_BYTES);
  const isControl = (byte: number): boolean => byte > 0 && byte < 0x1e && (byte < 0x09 || byte > 0x0d);
  return STARTS_AS_JSON.test(asAscii(sniffed)) || !sniffed.some(isControl);
}

export function holdsJson(bytes: Uint8Array): boolean {
  return OBJECT_START.test(asAscii(bytes));
}

/** Passes text on, and throws in place of the chunk in which an object's first key begins. */
export async function* refusingJson(chunks: AsyncIterable<Buffer>, refusal: Error): AsyncIterable<Buffer> {
  let openBrace = "";
  for await (const chunk of chunks) {
    const text = openBrace + asAscii(chunk);
    if (OBJECT_START.test(text)) throw refusal;
    const brace = text.lastIndexOf("{");
    const after = text.slice(brace + 1).replace(/^[\s\\nrt]+/, "");
    openBrace = brace >= 0 && after.length <= LONGEST_QUOTE ? `{${after}` : "";
    yield chunk;
  }
}
