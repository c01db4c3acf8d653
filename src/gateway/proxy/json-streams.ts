/** Applies `omit` and `keys` to streams of JSON that the gateway does not translate, and leaves their framing as it is. */
import { asBuffer } from "../../bytes/buffers.js";
import { ChunkList, type Chunks } from "../../bytes/chunks.js";
import { PolywireError, tooLarge } from "../../errors/index.js";

/** The stream's next JSON document without its omitted fields; undefined if all of it is omitted. */
export interface Filter {
  (json: Uint8Array): Promise<Uint8Array | undefined>;
  /** Fields are omitted, so JSON that lies among other text cannot pass. */
  readonly isGuard: boolean;
}
export type StreamFilter = (chunks: Chunks, filter: Filter, limitBytes: number) => Chunks;

const RECORD_SEPARATOR = "\x1e";
const BYTE_ORDER_MARK = /^\xef\xbb\xbf/;

/** Text is held as Latin-1 here, so that every byte stays what it was. */
const bytesOf = (text: string): Buffer => Buffer.from(text, "latin1");
const textOf = (bytes: Uint8Array): string => asBuffer(bytes).toString("latin1");

/** Yields, for each chunk, the pieces that it completes. Each ends with its `separator`, but for the last. */
async function* split(chunks: Chunks, separator: RegExp, limitBytes: number): AsyncIterable<string[]> {
  let open = new ChunkList();
  for await (const chunk of chunks) {
    const text = textOf(chunk);
    const pieces: string[] = [];
    let start = 0;
    for (const match of text.matchAll(separator)) {
      const end = match.index + match[0].length;
      pieces.push((open.size > 0 ? textOf(open.join()) : "") + text.slice(start, end));
      open = new ChunkList();
      start = end;
    }
    open.add(chunk.subarray(start));
    if (open.size > limitBytes) throw tooLarge(limitBytes, "A record");
    yield pieces;
  }
  yield [textOf(open.join())];
}

async function filterText(json: string, filter: Filter, before: string): Promise<string> {
  const kept = json.trim() === "" ? undefined : await filter(bytesOf(json));
  return kept ? `${before}${textOf(kept)}\n` : "";
}

export const filterLines: StreamFilter = async function* (chunks, filter, limitBytes) {
  for await (const lines of split(chunks, /\n/g, limitBytes)) {
    let output = "";
    for (const line of lines) output += await filterText(line, filter, "");
    yield bytesOf(output);
  }
};

/** RFC 7464. A record may span lines, so only one that is whole at its first line feed goes on without waiting. */
export const filterSequence: StreamFilter = async function* (chunks, filter, limitBytes) {
  let record = "";
  for await (const pieces of split(chunks, new RegExp(`[\n${RECORD_SEPARATOR}]`, "g"), limitBytes)) {
    let output = "";
    for (const piece of pieces) {
      const isFirstLine = record === "";
      const isClosed = piece.endsWith(RECORD_SEPARATOR);
      record += isClosed ? piece.slice(0, -1) : piece;
      if (record.length > limitBytes) throw tooLarge(limitBytes, "A record");
      if (!isClosed && !(isFirstLine && isJson(record))) continue;
      output += await filterText(record, filter, RECORD_SEPARATOR);
      record = "";
    }
    yield bytesOf(output);
  }
  yield bytesOf(await filterText(record, filter, RECORD_SEPARATOR));
};

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

function refuseJsonIn(text: string, { isGuard }: Filter): string {
  if (isGuard && text.includes("{"))
    throw new PolywireError("malformed_body", "An event has a brace in text that is not JSON");
  return text;
}

/** The data of one event, given as its lines. Text that is not JSON goes on as it is. */
async function filterData(lines: readonly string[], filter: Filter): Promise<string> {
  const data = lines.map((line) => line.slice("data:".length).replace(/\r?\n?$/, "")).join("\n");
  if (!/^\s*[{[]/.test(data) || !isJson(data)) {
    refuseJsonIn(data, filter);
    return lines.join("");
  }
  const kept = await filter(bytesOf(data));
  return kept ? `${textOf(kept).trimEnd().replace(/^/gm, "data: ")}\n` : "";
}

/** Server-sent events. Data waits for the end of its event, and other lines, such as heartbeats, do not. */
export const filterEvents: StreamFilter = async function* (chunks, filter, limitBytes) {
  let data: string[] = [];
  let size = 0;
  let previous = "";
  for await (const lines of split(chunks, /\r\n?|\n/g, limitBytes)) {
    let output = "";
    for (const sent of lines) {
      const line = (previous === "" ? sent.replace(BYTE_ORDER_MARK, "") : sent).replace(/\r\n?$/, "\n");
      const endsSplitCrlf = sent === "\n" && previous.endsWith("\r");
      previous = sent;
      if (endsSplitCrlf || line === "") continue;
      if (/^data(?::|$)/m.test(line)) {
        data.push(line);
        size += line.length;
        if (size > limitBytes) throw tooLarge(limitBytes, "An event");
      } else if (line === "\n") {
        output += `${await filterData(data, filter)}\n`;
        data = [];
        size = 0;
      } else output += refuseJsonIn(line, filter);
    }
    yield bytesOf(output);
  }
  yield bytesOf(await filterData(data, filter));
};

/** The filter for a media type that is a stream of JSON documents, if it is one. */
export function streamFilterFor(typeName: string): StreamFilter | undefined {
  if (typeName === "text/event-stream") return filterEvents;
  if (/json-seq$/.test(typeName)) return filterSequence;
  return /json-?l(?:ines)?$|[ln]d-?json$|json-?stream$|stream\+json$/.test(typeName)
    ? filterLines
    : undefined;
}

/** For one document of a type such as text/json, application/x-json or application/x-amz-json-1.1. */
export const isJsonLike = (typeName: string): boolean =>
  /json(?!p)/.test(typeName) && !streamFilterFor(typeName);
