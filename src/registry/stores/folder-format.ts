import { createHash } from "node:crypto";

export const FORMAT_VERSION = 1;
export const FORMAT_FILE = "format";
export const FORMAT_CONTENT = Buffer.from(`polywire-store ${FORMAT_VERSION}\n`);

export function parseFormat(content: Buffer): number | undefined {
  const digits = /^polywire-store ([1-9]\d{0,8})\r?\n/.exec(content.toString("latin1", 0, 32))?.[1];
  return digits === undefined ? undefined : Number(digits);
}

export function entryName(position: number): string {
  return `${String(position).padStart(10, "0")}.entry`;
}

/** The position in an entry's file name, or undefined for any other file, such as a draft or `lost+found`. */
export function positionOf(name: string): number | undefined {
  return /^\d{10}\.entry$/.test(name) ? Number.parseInt(name, 10) : undefined;
}

/** The header holds the position, so that a file under the wrong name fails the check too. */
function headerOf(position: number, body: Uint8Array): Buffer {
  return Buffer.from(`${position} sha256:${createHash("sha256").update(body).digest("hex")}\n`);
}

export function encodeEntry(position: number, entry: string): Buffer {
  const body = Buffer.from(entry);
  return Buffer.concat([headerOf(position, body), body]);
}

/** Undefined if the content is not what was written at this position. */
export function decodeEntry(position: number, content: Buffer): string | undefined {
  const bodyStart = content.indexOf("\n") + 1;
  const body = content.subarray(bodyStart);
  return headerOf(position, body).equals(content.subarray(0, bodyStart)) ? body.toString() : undefined;
}
