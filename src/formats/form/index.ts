/** HTML forms, which are read and never written. */
import { asBuffer } from "../../bytes/buffers.js";
import { PolywireError } from "../../errors/index.js";
import { withPaths } from "../../value/paths.js";
import { ANY } from "../../value/shape.js";
import type { Codec } from "../codec.js";
import type { FormSettings } from "../form-settings.js";
import { type FormEntry, malformedForm } from "./entry.js";
import { FormFields } from "./fields.js";
import { closingBoundary, readMultipart } from "./multipart.js";
import { readUrlEncoded } from "./url-encoded.js";

/** A name and `=`. A name holds none of these characters unescaped, and JSON, XML, YAML, TOML and CSV start with some. */
const STARTS_AS_FORM = /^(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?(?!\[)[^\t-\r "'<>{},=]*=/;

/** curl calls every body a form unless it is told otherwise, so the media type alone proves little. */
export function looksLikeForm(bytes: Uint8Array): boolean {
  const start = asBuffer(bytes).toString("latin1", 0, 8192);
  return start === "" || STARTS_AS_FORM.test(start) || closingBoundary(bytes) !== undefined;
}

export function readEntries(
  bytes: Uint8Array,
  charset: string | undefined,
  settings?: FormSettings,
): Iterable<FormEntry> {
  if (settings?.isQuery) return readUrlEncoded(bytes, charset, settings.isForwarded);
  const boundary = closingBoundary(bytes);
  if (boundary !== undefined) return readMultipart(bytes, boundary, settings);
  if (/^--.*\r?\ncontent-/i.test(asBuffer(bytes).toString("latin1", 0, 256)))
    throw malformedForm("a multipart body has CRLF line ends, and its last line is the closing boundary");
  if (looksLikeForm(bytes)) return readUrlEncoded(bytes, charset, settings?.isForwarded);
  throw new PolywireError(
    "unsupported_media_type",
    "The body is not a form such as a=1&b=2. curl sends that type unless told otherwise: add -H 'Content-Type: application/json'",
  );
}

export const form: Codec = {
  decode(bytes, { charset, limits, shape = ANY, wantsRecords, form: settings }) {
    const fields = wantsRecords && shape.kind === "list" ? shape.item : shape;
    return withPaths(() =>
      new FormFields(limits, settings).read(readEntries(bytes, charset, settings), fields),
    );
  },
  encode() {
    throw new PolywireError("bad_parameter", "form is a format for requests, and is never written");
  },
};
