/** `application/x-www-form-urlencoded`. URLSearchParams would turn a bad escape or bad UTF-8 into other text. */

import { asBuffer } from "../../bytes/buffers.js";
import { CHARSET_ADVICE, decodeAs, decodeText, encodingOf } from "../../bytes/text.js";
import { quote } from "../../errors/index.js";
import { replaceEach } from "../../util/long-text.js";
import { type FormEntry, malformedForm, requireAsciiCharset } from "./entry.js";

const toByte = (escaped: string): string => String.fromCharCode(Number.parseInt(escaped.slice(1), 16));

/** Unless the encoding is UTF-8, `text` has a character for each byte, since a form may escape only part of a character. */
function decodePart(text: string, name: string, encoding: string): string {
  const spaced = replaceEach(text, /\+/g, " ");
  if (/%(?![\da-f]{2})/i.test(text))
    throw malformedForm(`${quote(name)} is not percent-encoded; a percent sign is written %25`);
  try {
    if (encoding === "utf-8") return text.includes("%") ? decodeURIComponent(spaced) : spaced;
    return decodeAs(Buffer.from(replaceEach(spaced, /%../g, toByte), "latin1"), encoding);
  } catch {
    throw malformedForm(`${quote(name)} is not ${encoding.toUpperCase()}; ${CHARSET_ADVICE}`);
  }
}

/** A form that was saved as a file ends in line breaks, which a value would have escaped. */
function withoutLastLines(text: string): string {
  const end = text.trimEnd().length;
  return text.slice(0, end) + text.slice(end).split(/[\r\n]/, 1)[0];
}

export function* readUrlEncoded(
  bytes: Uint8Array,
  charset: string | undefined,
  isForwarded = false,
): Iterable<FormEntry> {
  if (isForwarded) requireAsciiCharset(bytes, charset);
  // As in browsers, the escapes in a UTF-16 form stand for UTF-8.
  const encoding = encodingOf(bytes, charset).replace(/^utf-16.*/, "utf-8");
  const whole = encoding === "utf-8" ? decodeText(bytes, charset) : asBuffer(bytes).toString("latin1");
  const text = isForwarded ? whole : withoutLastLines(whole);
  if (isForwarded && bytes[0] === 0xef && bytes[1] === 0xbb)
    throw malformedForm("it starts with a byte order mark");
  if (text.includes("\0")) throw malformedForm("it holds a NUL character, which is written %00");
  for (const [pair] of text.matchAll(/[^&]+/g)) {
    const equals = pair.includes("=") ? pair.indexOf("=") : pair.length;
    const name = pair.slice(0, equals);
    yield {
      name: decodePart(name, name, encoding),
      value: decodePart(pair.slice(equals + 1), name, encoding),
    };
  }
}
