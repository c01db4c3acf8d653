/** What values were seen to be, as plain data that can be merged and stored. It holds keys, but no values. */
import * as z from "zod";
import { standardTagOf, UUID_BYTES } from "../../formats/cbor/standard-tags.js";
import { RawText } from "../../formats/msgpack/extensions.js";
import { unpackTimestamp } from "../../formats/msgpack/timestamp.js";
import { formatTimestamp, parseTimestamp } from "../../value/timestamp.js";
import {
  Float,
  Float32,
  hasIntegerType,
  isByte,
  type Tagged,
  Timestamp,
  type Value,
  type ValueMap,
} from "../../value/value.js";

/** The last two are a MessagePack str that is not UTF-8. */
const KINDS = [
  ...["null", "boolean", "integer", "bigint", "float32", "float", "text", "bytes", "timestamp"],
  ...["uuid", "decimal", "uri", "any", "raw-bytes", "raw-time"],
] as const;
export type Kind = (typeof KINDS)[number];

export interface Field {
  readonly name: string;
  /** How many of the maps had it. */
  readonly count: number;
  readonly summary: Summary;
}

export interface Maps {
  readonly count: number;
  readonly keys: readonly ("text" | "integer" | "other")[];
  readonly fields: readonly Field[];
  /** Takes the place of `fields` where the keys are data. */
  readonly values?: Summary;
}

export interface Lists {
  readonly items: Summary;
  readonly forms: readonly ("list" | "set")[];
  /** Only while every item could be a byte. */
  readonly bytes?: { readonly count: number; readonly hasHigh: boolean };
}

export interface Summary {
  readonly kinds: readonly Kind[];
  readonly lists?: Lists;
  readonly maps?: Maps;
}

export const summarySchema: z.ZodType<Summary> = z.lazy(() =>
  z.object({
    kinds: z.array(z.enum(KINDS)),
    lists: z.object({ items: summarySchema, forms: z.array(z.enum(["list", "set"])) }).optional(),
    maps: z
      .object({
        count: z.int(),
        keys: z.array(z.enum(["text", "integer", "other"])),
        fields: z.array(z.object({ name: z.string(), count: z.int(), summary: summarySchema })),
        values: summarySchema.optional(),
      })
      .optional(),
  }),
);

export interface Reading {
  /** Takes text in RFC 3339 for a timestamp, as suits a text format, which has no other way to write one. */
  readonly readsDates: boolean;
  /** Takes bytes for a UUID, and small integers for bytes, where they look like it. */
  readonly guesses: boolean;
}

/** More keys than this are taken for data. */
const MOST_FIELDS = 200;
const DATE_TIME = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[+-]\d\d:\d\d)$/;

/** RFC 9562's version and variant, which few other 16 bytes have. */
const looksLikeUuid = (bytes: Uint8Array): boolean =>
  bytes.length === UUID_BYTES && bytes[6] >> 4 >= 1 && bytes[6] >> 4 <= 8 && bytes[8] >> 6 === 2;

/** Most values of 4 bytes do, so this is a hint and no type. */
function looksLikeTime({ value }: RawText): boolean {
  const time = unpackTimestamp(Buffer.from(value));
  return time instanceof Timestamp && /^20\d\d-/.test(formatTimestamp(time) ?? "");
}

function kindOf(value: Value, { readsDates, guesses }: Reading): Kind {
  const tag = standardTagOf(value);
  if (tag === "uuid" || tag === "decimal" || tag === "uri") return tag;
  if (tag === "uint8Array") return "bytes";
  if (value === null) return "null";
  if (typeof value === "boolean") return "boolean";
  if (typeof value === "bigint") return "bigint";
  if (typeof value === "string")
    return readsDates && DATE_TIME.test(value) && parseTimestamp(value) instanceof Timestamp
      ? "timestamp"
      : "text";
  if (typeof value === "number" && Number.isInteger(value)) return "integer";
  if (typeof value === "number" || value instanceof Float)
    return !Number.isFinite(value instanceof Float ? value.value : value)
      ? "any"
      : value instanceof Float32
        ? "float32"
        : "float";
  if (value instanceof Uint8Array) return guesses && looksLikeUuid(value) ? "uuid" : "bytes";
  if (value instanceof RawText) return looksLikeTime(value) ? "raw-time" : "raw-bytes";
  return value instanceof Timestamp && DATE_TIME.test(formatTimestamp(value) ?? "") ? "timestamp" : "any";
}

const distinct = <Item>(items: readonly Item[]): Item[] => [...new Set(items)];
const total = (parts: readonly { count: number }[]): number =>
  parts.reduce((sum, { count }) => sum + count, 0);

function grouped<Key, Item>(groups: Iterable<Iterable<readonly [Key, Item]>>): [Key, Item[]][] {
  const byKey = new Map<Key, Item[]>();
  for (const group of groups)
    for (const [key, item] of group) if (!byKey.get(key)?.push(item)) byKey.set(key, [item]);
  return [...byKey];
}

function keyKind(key: Value): Maps["keys"][number] {
  return typeof key === "string" ? "text" : hasIntegerType(key) ? "integer" : "other";
}

/** It stops early, since the keys of many maps together may collide in a hash table. */
function haveFields(maps: readonly ValueMap[]): boolean {
  const names = new Set<string>();
  for (const map of maps)
    for (const key of map.keys())
      if (typeof key !== "string" || names.add(key).size > MOST_FIELDS) return false;
  return true;
}

function summarizeMaps(maps: readonly ValueMap[], reading: Reading): Maps {
  const keys = distinct(maps.flatMap((map) => distinct(Array.from(map.keys(), keyKind))));
  if (!haveFields(maps)) {
    const values = maps.flatMap((map) => [...map.values()]);
    return { count: maps.length, keys, fields: [], values: summarize(values, reading) };
  }
  const fields = grouped(maps).map(([name, values]) => ({
    name: name as string,
    count: values.length,
    summary: summarize(values, reading),
  }));
  return { count: maps.length, keys, fields };
}

function bytesAmong(items: readonly Value[]): Lists["bytes"] {
  return items.every(isByte)
    ? { count: items.length, hasHigh: items.some((byte) => byte >= 128) }
    : undefined;
}

export function summarize(given: readonly Value[], reading: Reading): Summary {
  const isContainer = (value: Value): value is Tagged => ["set", "map"].includes(standardTagOf(value) ?? "");
  const samples = given.map((sample) => (isContainer(sample) ? sample.value : sample));
  const maps = samples.filter((sample) => sample instanceof Map);
  const others = samples.filter((sample) => !Array.isArray(sample) && !(sample instanceof Map));
  const items = samples.filter((sample) => Array.isArray(sample)).flat();
  const forms = distinct(
    given.flatMap((sample) =>
      Array.isArray(sample) ? "list" : standardTagOf(sample) === "set" ? "set" : [],
    ),
  );
  const bytes = reading.guesses && !reading.readsDates ? bytesAmong(items) : undefined;
  return {
    kinds: distinct(others.map((sample) => kindOf(sample, reading))),
    lists: forms.length > 0 ? { items: summarize(items, reading), forms, bytes } : undefined,
    maps: maps.length > 0 ? summarizeMaps(maps, reading) : undefined,
  };
}

/** Forgets the keys, and keeps what their values have in common. */
export function asRecord({ count, keys, fields, values }: Maps): Maps {
  const all = [...fields.map(({ summary }) => summary), ...(values ? [values] : [])];
  return { count, keys, fields: [], values: merge(all) };
}

function mergeMaps(all: readonly Maps[]): Maps {
  const fields = grouped<string, Field>(
    all.map((maps) => maps.fields.map((field) => [field.name, field] as const)),
  ).map(([name, each]) => ({ name, count: total(each), summary: merge(each.map(({ summary }) => summary)) }));
  const values = all.flatMap((maps) => maps.values ?? []);
  const merged = { count: total(all), keys: distinct(all.flatMap(({ keys }) => keys)), fields };
  return values.length > 0 || fields.length > MOST_FIELDS
    ? asRecord({ ...merged, values: merge(values) })
    : merged;
}

function mergeLists(all: readonly Lists[]): Lists {
  const bytes = all.flatMap((lists) => lists.bytes ?? []);
  return {
    items: merge(all.map(({ items }) => items)),
    forms: distinct(all.flatMap(({ forms }) => forms)),
    bytes:
      bytes.length === all.length
        ? { count: total(bytes), hasHigh: bytes.some(({ hasHigh }) => hasHigh) }
        : undefined,
  };
}

/** The summary that all their samples would have had together. */
export function merge(all: readonly Summary[]): Summary {
  if (all.length === 1) return all[0];
  const lists = all.flatMap((summary) => summary.lists ?? []);
  const maps = all.flatMap((summary) => summary.maps ?? []);
  return {
    kinds: distinct(all.flatMap(({ kinds }) => kinds)),
    lists: lists.length > 0 ? mergeLists(lists) : undefined,
    maps: maps.length > 0 ? mergeMaps(maps) : undefined,
  };
}
