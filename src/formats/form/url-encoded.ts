/** `application/x-www-form-urlencoded`. URLSearchParams would turn a bad escape or bad UTF-8 into other text. */

import { decodeAs, decodeText, encodingNamed } from "../../bytes/text.js";
import { quote } from "../../errors/index.js";
import { replaceEach } from "../../util/long-text.js";
import { type FormEntry, malformedForm, requireAsciiCharset } from "./entry.js";

function decodePart(text: string, name: string, charset: string | undefined, encoding: string): string {
  const spaced = replaceEach(text, /\+/g, " ");
  if (!text.includes("%")) return spaced;
  try {
    if (encoding === "utf-8" || /%(?![\da-f]{2})/i.test(text)) return decodeURIComponent(spaced);
    return replaceEach(spaced, /(?:%[\da-f]{2}){1,1024}/gi, (run) =>
      decodeAs(Buffer.from(run.replaceAll("%", ""), "hex"), encoding),
    );
  } catch {
    throw malformedForm(
      `${quote(name)} is not percent-encoded ${charset?.toUpperCase() ?? "UTF-8"}; a percent sign is written %25`,
    );
  }
}

export function* readUrlEncoded(
  bytes: Uint8Array,
  charset: string | undefined,
  isForwarded = false,
): Iterable<FormEntry> {
  if (isForwarded) requireAsciiCharset(bytes, charset);
  // A form that was saved as a file ends in a line break, which a value would have escaped.
  const whole = decodeText(bytes, charset);
  const text = isForwarded ? whole : whole.replace(/\r?\n$/, "");
  if (isForwarded && bytes[0] === 0xef && bytes[1] === 0xbb)
    throw malformedForm("it starts with a byte order mark");
  const encoding = encodingNamed(charset);
  for (const [pair] of text.matchAll(/[^&]+/g)) {
    const equals = pair.includes("=") ? pair.indexOf("=") : pair.length;
    const name = pair.slice(0, equals);
    yield {
      name: decodePart(name, name, charset, encoding),
      value: decodePart(pair.slice(equals + 1), name, charset, encoding),
    };
  }
}
