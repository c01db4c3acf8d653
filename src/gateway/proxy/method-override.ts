/** The ways in which a request can ask a framework to treat it as one with another method. */
import type { IncomingHttpHeaders } from "node:http";
import { asBuffer } from "../../bytes/buffers.js";
import { PolywireError, quote } from "../../errors/index.js";
import { parseContentType } from "../../formats/media-type.js";
import { JSON_FORMAT } from "../../formats/table.js";

type Chunks = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

/** How a kind of body spells a `_method` field. */
interface FieldSyntax {
  readonly name: RegExp;
  /** Captures the value from what follows the name. It fails to match where the value does not show plainly. */
  readonly value: RegExp;
}

const OVERRIDE_HEADER = /^x[-_.](?:http[-_.]method(?:[-_.]override)?|method[-_.]override)$/;
const ASCII_CHARSET = /^(?:utf-?8|(?:us-)?ascii|iso-8859-|windows-|latin)/i;
/** A field's value must show within this many bytes of its name. */
const WINDOW_BYTES = 1024;
const MAX_FIELDS = 100;

/** Any of these characters, as it is or escaped as in a URL, in JSON or in a quoted string. */
function anySpelling(characters: string): string {
  const codes = [...characters].map((character) => character.charCodeAt(0).toString(16));
  return `\\\\?(?:[${characters}]|(?:%|u00)(?:${codes.join("|")}))`;
}

/** PHP reads a dot as an underscore. */
const NAME = ["_.", "mM", "eE", "tT", "hH", "oO", "dD"].map(anySpelling).join("");

const FORM: FieldSyntax = {
  name: new RegExp(`(?<=^|[?&;+[ ]|%20|%5b)${NAME}(?![\\w.-])`, "gi"),
  value: /^([^&]*)(?:&|$)/,
};
const MULTIPART: FieldSyntax = {
  name: new RegExp(`(?<=["'=:[\\s])${NAME}(?![\\w.-])`, "gi"),
  value: /^(?!.*(?:encoding:\s*(?:base64|quoted)|charset="?utf-?(?:16|32))).*?\n\r?\n(.*?)\n--/is,
};
const JSON_MEMBER: FieldSyntax = {
  name: new RegExp(`(?<=[{,\\s]")${NAME}"(?=\\s*(?::|$))`, "gi"),
  value: /^([^,}]*)[,}]/,
};

function wordsIn(text: string): string[] {
  const decode = (_escape: string, hex: string): string => String.fromCharCode(Number.parseInt(hex, 16));
  const decoded = text.replace(/(?:%|\\u00)([\da-f]{2})/gi, decode);
  return decoded.toUpperCase().match(/[A-Z-]+/g) ?? [];
}

/** The methods that a request's headers and query name in place of its own. */
export function overridesOf(headers: IncomingHttpHeaders, search: string): string[] {
  const named: string[] = [];
  for (const name in headers) if (OVERRIDE_HEADER.test(name)) named.push(...wordsIn(String(headers[name])));
  for (const pair of search.split("&")) if (pair.search(FORM.name) >= 0) named.push(...wordsIn(pair));
  return named;
}

function refusal(problem: string): PolywireError {
  return new PolywireError("bad_request", `The body ${problem}. Send the request with the method itself`);
}

async function* scan(chunks: Chunks, syntax: FieldSyntax, methods: readonly string[]): AsyncIterable<Buffer> {
  let fields = 0;
  let held = "";
  /** What came just before `held`, which shows whether a name starts there. */
  let before = "";
  const release = (length: number): Buffer => {
    const text = before + held;
    for (const { index, 0: name } of text.matchAll(syntax.name)) {
      if (index < before.length || index >= before.length + length) continue;
      if (++fields > MAX_FIELDS) throw refusal(`has more than ${MAX_FIELDS} _method fields`);
      const start = index + name.length;
      const [, value] = syntax.value.exec(text.slice(start, start + WINDOW_BYTES)) ?? [];
      if (value === undefined || value.length === WINDOW_BYTES)
        throw refusal("has a _method field that cannot be read");
      const named = wordsIn(value).find((word) => methods.includes(word));
      if (named) throw refusal(`names ${quote(named)} in _method, which is a guarded route here`);
    }
    const released = held.slice(0, length);
    before = (before + released).slice(-"%20".length);
    held = held.slice(length);
    return Buffer.from(released, "latin1");
  };
  for await (const chunk of chunks) {
    held += asBuffer(chunk).toString("latin1");
    if (held.length > 4 * WINDOW_BYTES) yield release(held.length - 2 * WINDOW_BYTES);
  }
  yield release(held.length);
}

/**
 * Passes a body on, and throws before the service has a `_method` field that names one of `methods`. Undefined for
 * a body in which no framework would find one. `headers` are those that the service gets.
 */
export function refusingOverride(
  body: Uint8Array | Chunks,
  headers: IncomingHttpHeaders,
  methods: readonly string[],
): AsyncIterable<Buffer> | undefined {
  // Rack reads a POST with no type as a form, and only the first of several types.
  const type = parseContentType(headers["content-type"] || "application/x-www-form-urlencoded");
  const isForm = type.name.startsWith("application/x-www-form-urlencoded");
  const isMultipart = type.name.startsWith("multipart/");
  if (!isForm && !isMultipart && type.format !== JSON_FORMAT) return undefined;
  if (headers["content-encoding"] || !ASCII_CHARSET.test(type.charset ?? "utf-8"))
    throw refusal("is encoded, so it could hold a _method field that names a guarded route");
  const syntax = isForm ? FORM : isMultipart ? MULTIPART : JSON_MEMBER;
  if (!(body instanceof Uint8Array)) return scan(body, syntax, methods);
  return asBuffer(body).toString("latin1").search(syntax.name) < 0
    ? undefined
    : scan([body], syntax, methods);
}
