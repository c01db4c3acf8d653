import { NO_BYTES } from "../../bytes/buffers.js";
import type { Framing } from "../../formats/framing/framing.js";
import { type FramedFormat, JSON_FORMAT } from "../../formats/table.js";

/** How a server stream is written. Without `failure`, the form has no way to say that it failed. */
export interface StreamFraming extends Pick<Framing, "frame" | "close"> {
  failure?(errorJson: string): string;
  /** What can be sent between messages, and means nothing. */
  readonly heartbeat?: Uint8Array;
}

export function wrapping(before: string, after: string): StreamFraming {
  const [head, tail] = [Buffer.from(before), Buffer.from(after)];
  return { frame: (record) => Buffer.concat([head, record, tail]), close: () => NO_BYTES };
}

export const RAW_FRAMING: StreamFraming = { frame: (record) => record, close: () => NO_BYTES };

export const errorLine = (errorJson: string): string => `{"error":${errorJson}}\n`;

const EVENTS: StreamFraming = {
  ...wrapping("data: ", "\n\n"),
  failure: (errorJson) => `event: error\ndata: ${errorJson}\n\n`,
  heartbeat: Buffer.from(": keep-alive\n\n"),
};

export const EVENT_STREAM: FramedFormat = {
  name: "events",
  mediaTypes: ["text/event-stream"],
  fileEndings: [],
  spelling: "text",
  records: { format: JSON_FORMAT, load: () => Promise.reject(new Error("Events are written, never read")) },
};

export async function streamFraming(format: FramedFormat): Promise<StreamFraming> {
  if (format.name === EVENT_STREAM.name) return EVENTS;
  const framing = await format.records.load();
  return format.name === "ndjson" ? { ...framing, failure: errorLine } : framing;
}
