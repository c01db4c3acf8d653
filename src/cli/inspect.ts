import { gather } from "../bytes/chunks.js";
import { inspect } from "../convert/inspect/index.js";
import type { Span } from "../convert/inspect/spans.js";
import { PolywireError } from "../errors/index.js";
import { type ConversionFlags, openInput, resolveFlags, STANDARD_STREAM } from "./input.js";
import { writeStandardOutput } from "./output.js";
import { formatTable } from "./table.js";

const SHOWN_BYTES = 8;
/** One long path would otherwise push every line's value off the screen. */
const SHOWN_PATH = 48;

/** Control codes, and the marks that reorder or break a line. The escapes are JSON's. */
function escaped(text: string): string {
  return text.replace(
    /[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu,
    (code) => `\\u${code.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

function rowOf(bytes: Buffer, { start, end, path, role, type, value = "" }: Span): string[] {
  const hex = bytes.toString("hex", start, Math.min(end, start + SHOWN_BYTES)).replace(/..(?!$)/g, "$& ");
  const isText = role !== "head" && (type === "text" || (type === "string" && role === "value"));
  return [
    start.toString(16).padStart(6, "0"),
    end - start > SHOWN_BYTES ? `${hex} +${end - start - SHOWN_BYTES}` : hex,
    escaped(path.length > SHOWN_PATH ? `…${path.slice(1 - SHOWN_PATH).toWellFormed()}` : path),
    role,
    escaped(type),
    escaped(isText ? JSON.stringify(value) : value),
  ];
}

export async function inspectFile(
  file = STANDARD_STREAM,
  { json, ...flags }: ConversionFlags & { readonly json?: boolean } = {},
): Promise<void> {
  const spec = await resolveFlags(file, flags);
  const bytes = await gather(openInput(file), spec.limits.bodyBytes);
  const inspection = inspect(bytes, spec.from, spec);
  const { spans, truncated, error } = inspection;
  const rows = [
    ["OFFSET", "BYTES", "PATH", "ROLE", "TYPE", "VALUE"],
    ...spans.map((span) => rowOf(bytes, span)),
  ];
  const note = truncated ? `The listing stops at byte ${spans.at(-1)?.end ?? 0} of ${bytes.length}.\n` : "";
  const text = json ? `${escaped(JSON.stringify(inspection))}\n` : formatTable(rows) + note;
  await writeStandardOutput([text]);
  if (error) throw new PolywireError("malformed_body", escaped(error.message));
}
