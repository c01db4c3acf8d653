/** `multipart/form-data` (RFC 7578). The last line of a body names its boundary, so a saved one can be read too. */

import { asBuffer, NO_BYTES } from "../../bytes/buffers.js";
import { decodeText, decodeUtf8 } from "../../bytes/text.js";
import { quote } from "../../errors/index.js";
import { FormFile } from "../../value/form-file.js";
import { encodingOf, type FormSettings } from "../form-settings.js";
import { type HeaderItem, parseItem } from "../header-items.js";
import { type FormEntry, malformedForm, requireAsciiCharset } from "./entry.js";

const MAX_HEADER_BYTES = 16 * 1024;
const UNENDING_HEADERS = `the headers of a part do not end within ${MAX_HEADER_BYTES} bytes`;
const CLOSING_LINE = /(?:^|\r\n)--([^\r\n]{1,200})--\s*$/;

export function closingBoundary(bytes: Uint8Array): string | undefined {
  return CLOSING_LINE.exec(asBuffer(bytes).toString("latin1", Math.max(0, bytes.length - 256)))?.[1];
}

/** A proxy in front goes by the header, so a body must not be split at any other boundary. */
export function requireBoundary(bytes: Buffer, { parameters }: HeaderItem): Buffer {
  const declared = parameters.get("boundary");
  if (bytes.length === 0 || (declared !== undefined && closingBoundary(bytes) === declared)) return bytes;
  throw malformedForm(
    declared === undefined
      ? "the Content-Type has no boundary"
      : `the last line is not the closing boundary ${quote(`--${declared}--`)}`,
  );
}

function headersOf(bytes: Uint8Array): Map<string, string> {
  const text = decodeUtf8(bytes, 0, bytes.length);
  if (text === undefined) throw malformedForm("the headers of a part are not UTF-8");
  const lines = text.split(/\r\n(?![ \t])/);
  // The first is the rest of the boundary's line.
  if (lines.shift()?.trim()) throw malformedForm("a part holds the boundary");
  const headers = new Map<string, string>();
  for (const line of lines) {
    const name = line.split(":", 1)[0].trim().toLowerCase();
    if (headers.has(name) || /\r(?!\n)|(?<!\r)\n/.test(line))
      throw malformedForm(`a part's header ${quote(name)} is repeated, or does not end in CRLF`);
    headers.set(name, line.slice(line.indexOf(":") + 1));
  }
  return headers;
}

/** A quote ends a value only before the next parameter, since some clients write one inside it as `\"`. */
const PARAMETER = /\s*;\s*([^\s=;"]+)\s*=\s*(?:"(.*?)"|([^\s;"]*))(?=\s*(?:;|$))/gsy;

/** As the HTML standard writes them: a backslash is itself, and a quote or a line break is percent-encoded. */
function dispositionOf(header: string): Map<string, string> {
  const text = header.replace(/^[^;]*/, "");
  const parameters = new Map<string, string>();
  let end = 0;
  for (const { 0: whole, 1: key, 2: quoted, 3: bare } of text.matchAll(PARAMETER)) {
    const value = quoted ?? bare;
    end += whole.length;
    // Parsers disagree on where such a value ends.
    const isDoubtful = (value.endsWith("\\") && end < text.length) || /(?<!\\)"/.test(value);
    if (isDoubtful || parameters.has(key.toLowerCase()) || /^name\*/i.test(key))
      throw malformedForm(`a part's Content-Disposition can be read in two ways at ${quote(key)}`);
    parameters.set(
      key.toLowerCase(),
      value.replaceAll('\\"', '"').replace(/%(?:22|0D|0A)/g, decodeURIComponent),
    );
  }
  if (/[^\s;]/.test(text.slice(end))) throw malformedForm("a part's Content-Disposition cannot be read");
  return parameters;
}

export interface PartHead {
  readonly name: string;
  readonly fileName?: string;
  readonly type: HeaderItem;
  /** Where its content starts. */
  readonly length: number;
}

/** `part` starts right after a boundary. Undefined if its headers may be yet to end. */
export function readPartHead(part: Buffer): PartHead | undefined {
  const blankLine = part.subarray(0, MAX_HEADER_BYTES).indexOf("\r\n\r\n");
  if (blankLine < 0 && part.length < MAX_HEADER_BYTES) return undefined;
  if (blankLine < 0) throw malformedForm(UNENDING_HEADERS);
  const headers = headersOf(part.subarray(0, blankLine));
  const parameters = dispositionOf(headers.get("content-disposition") ?? "");
  const name = parameters.get("name");
  if (name === undefined) throw malformedForm("a part has no Content-Disposition with a name");
  const encoding = headers.get("content-transfer-encoding")?.trim() ?? "binary";
  if (!/^(?:binary|[78]bit)$/i.test(encoding))
    throw malformedForm(
      `${quote(name)} has the Content-Transfer-Encoding ${quote(encoding)}; send its bytes as they are`,
    );
  const fileName = parameters.get("filename") ?? parameters.get("filename*");
  return { name, fileName, type: parseItem(headers.get("content-type") ?? ""), length: blankLine + 4 };
}

/** Undefined for what a browser sends where no file was chosen. */
function readPart(part: Buffer, form: FormSettings | undefined): FormEntry | undefined {
  const head = readPartHead(part);
  if (!head) throw malformedForm(UNENDING_HEADERS);
  const { name, fileName, type } = head;
  const mediaType = type.name || undefined;
  const content = part.subarray(head.length);
  const isStreamed = form?.isForwarded && encodingOf(form, name)?.isFile;
  const size = isStreamed ? Number(content.toString("latin1")) : content.length;
  if (fileName === "" && size === 0) return undefined;
  if (isStreamed || fileName !== undefined || mediaType === "application/octet-stream")
    return {
      name,
      mediaType,
      value: FormFile.holding(isStreamed ? NO_BYTES : content, fileName ?? "", type.name, size),
    };
  const charset = type.parameters.get("charset") ?? "utf-8";
  if (form?.isForwarded) requireAsciiCharset(content, charset);
  const value = /^utf-?8$/i.test(charset)
    ? decodeUtf8(content, 0, content.length)
    : decodeText(content, charset);
  if (value === undefined)
    throw malformedForm(`${quote(name)} is not UTF-8; send bytes as a file, or give the part a charset`);
  return { name, value, mediaType };
}

export function* readMultipart(
  bytes: Uint8Array,
  boundary: string,
  form?: FormSettings,
): Iterable<FormEntry> {
  const body = asBuffer(bytes);
  const delimiter = `\r\n--${boundary}`;
  const closing = body.lastIndexOf(`${delimiter}--`, undefined, "latin1");
  // The first delimiter needs no line break, unless there is a preamble before it.
  const opensAtStart = body.toString("latin1", 0, delimiter.length - 2) === delimiter.slice(2);
  let at = opensAtStart ? -2 : body.indexOf(delimiter, 0, "latin1");
  if (at === closing && body.toString("latin1", 0, at).trim() !== "")
    throw malformedForm("no part starts with the boundary");
  while (closing >= 0 && at < closing) {
    const start = at + delimiter.length;
    at = body.indexOf(delimiter, start, "latin1");
    const entry = readPart(body.subarray(start, at), form);
    if (entry) yield entry;
  }
}
