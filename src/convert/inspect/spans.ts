import { asBuffer } from "../../bytes/buffers.js";
import { type PathSegment, pointer } from "../../errors/index.js";
import { formatFloat } from "../../formats/spelling.js";
import { formatTimestamp } from "../../value/timestamp.js";
import { describeValue, Float, Tagged, Timestamp, type Value } from "../../value/value.js";

const MAX_SPANS = 20_000;
/** Each span repeats its path, so their number alone does not bound the answer. */
const MAX_LABEL_CHARACTERS = 4_000_000;
const SHOWN_CHARACTERS = 120;

/** Where in the document some bytes belong. */
export interface Position {
  readonly depth: number;
  /** A JSON Pointer. */
  readonly path: string;
  readonly field?: string;
}

export interface Label extends Position {
  readonly role: "head" | "key" | "value";
  readonly type: string;
  readonly value?: string;
}

export interface Span extends Label {
  readonly start: number;
  /** Exclusive. */
  readonly end: number;
}

export class ListingFull extends Error {}

/** Each span starts where the last one ended, so there can be no gap and no overlap. */
export class Listing {
  readonly spans: Span[] = [];
  end = 0;
  private characters = 0;

  /** Labels the bytes up to `end`, if there are any. Throws `ListingFull` at the limit. */
  add(end: number, at: Position, role: Label["role"], type: string, value?: string): void {
    if (end === this.end) return;
    const { depth, path, field } = at;
    this.characters += path.length + (field?.length ?? 0) + type.length + (value?.length ?? 0);
    if (this.spans.length === MAX_SPANS || this.characters > MAX_LABEL_CHARACTERS) throw new ListingFull();
    this.spans.push({ start: this.end, end, depth, path, role, field, type, value });
    this.end = end;
  }
}

export function below(path: string, key: PathSegment): string {
  return path + pointer([key]);
}

export function counted(count: number, one: string, many = `${one}s`): string {
  return `${count} ${count === 1 ? one : many}`;
}

export function show(value: Value): string {
  if (typeof value === "string")
    return value.length > SHOWN_CHARACTERS ? `${value.slice(0, SHOWN_CHARACTERS).toWellFormed()}…` : value;
  if (value instanceof Uint8Array) return show(asBuffer(value).toString("hex", 0, SHOWN_CHARACTERS));
  if (value instanceof Float) return formatFloat(value);
  if (value instanceof Timestamp) return formatTimestamp(value) ?? `${value.seconds} s ${value.nanos} ns`;
  if (value instanceof Tagged && value.value instanceof Uint8Array) return show(value.value);
  return typeof value === "object" && value !== null ? describeValue(value) : show(String(value));
}
