/** `application/x-www-form-urlencoded`. URLSearchParams would turn a bad escape or bad UTF-8 into other text. */

import { decodeAs, decodeText, encodingNamed } from "../../bytes/text.js";
import { quote } from "../../errors/index.js";
import { replaceEach } from "../../util/long-text.js";
import { type FormEntry, malformedForm } from "./entry.js";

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

export function* readUrlEncoded(bytes: Uint8Array, charset: string | undefined): Iterable<FormEntry> {
  // A form that was saved as a file ends in a line break, which a value would have escaped.
  const text = decodeText(bytes, charset).replace(/\r?\n$/, "");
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
