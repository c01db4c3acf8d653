/** `multipart/form-data` (RFC 7578). The last line of a body names its boundary, so a saved one can be read too. */
import { asBuffer } from "../../bytes/buffers.js";
import { decodeText, decodeUtf8 } from "../../bytes/text.js";
import { quote } from "../../errors/index.js";
import { type HeaderItem, parseItem } from "../header-items.js";
import { type FormEntry, malformedForm } from "./entry.js";

const MAX_HEADER_BYTES = 16 * 1024;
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
  return new Map(
    lines.map((line) => [line.split(":", 1)[0].toLowerCase(), line.slice(line.indexOf(":") + 1)]),
  );
}

/** Undefined for what a browser sends where no file was chosen. */
function readPart(part: Buffer): FormEntry | undefined {
  const blankLine = part.subarray(0, MAX_HEADER_BYTES).indexOf("\r\n\r\n");
  if (blankLine < 0) throw malformedForm(`the headers of a part do not end within ${MAX_HEADER_BYTES} bytes`);
  const headers = headersOf(part.subarray(0, blankLine));
  const { parameters } = parseItem(headers.get("content-disposition") ?? "");
  const name = parameters.get("name");
  if (name === undefined) throw malformedForm("a part has no Content-Disposition with a name");
  const encoding = headers.get("content-transfer-encoding")?.trim() ?? "binary";
  if (!/^(?:binary|[78]bit)$/i.test(encoding))
    throw malformedForm(
      `${quote(name)} has the Content-Transfer-Encoding ${quote(encoding)}; send its bytes as they are`,
    );
  const content = part.subarray(blankLine + 4);
  const type = parseItem(headers.get("content-type") ?? "");
  const fileName = parameters.get("filename") ?? parameters.get("filename*");
  if (fileName === "" && content.length === 0) return undefined;
  if (fileName !== undefined || type.name === "application/octet-stream")
    return { name, value: new Uint8Array(content) };
  const charset = type.parameters.get("charset") ?? "utf-8";
  const value = /^utf-?8$/i.test(charset)
    ? decodeUtf8(content, 0, content.length)
    : decodeText(content, charset);
  if (value === undefined) throw malformedForm(`${quote(name)} is not UTF-8; send bytes as a file`);
  return { name, value };
}

export function* readMultipart(bytes: Uint8Array, boundary: string): Iterable<FormEntry> {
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
    const entry = readPart(body.subarray(start, at));
    if (entry) yield entry;
  }
}
