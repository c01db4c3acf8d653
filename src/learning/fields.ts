/** Decides what is kept of a body's summary. Each step only widens it, so it still accepts its samples. */
import { asRecord, type Field, type Kind, type Maps, type Summary } from "../schemas/inference/summary.js";
import { PLURAL } from "./paths.js";

/** A word that has been seen less often than this may be data, and stays in memory. */
export const FEWEST_SIGHTINGS = 3;

const MOST_PARTS = 500;
const MOST_DEPTH = 16;
const LONGEST_NAME = 48;
/** More fields than this, all of one type, are a table. */
const MOST_ALIKE = 32;
const NAME = /^[$_@]*\p{L}+(?:[_-]\p{L}+)*_*$/u;
/** Such as `line2` or `sha256`. */
const NUMBERED_NAME = /^[a-z_]+\d{1,3}(?:_?[a-z]+)?$/i;
/** Such as `byUser`, `score_by_name` or `userMap`. */
const INDEX_NAME = /(?:^|[_-])(?:by|per)[A-Z_-]|[a-z](?:By|Per)[A-Z]|(?:[a-z]M|[_-]m)ap$/;
const ANYTHING: Summary = { kinds: ["any"] };

/** Applies `change` to each part, from the outside in. A path has `*` for each item of a list or a record. */
function reshape(
  given: Summary,
  change: (part: Summary, path: readonly string[]) => Summary,
  path: readonly string[] = [],
): Summary {
  const { kinds, lists, maps } = change(given, path);
  const inner = (part: Summary, step = "*"): Summary => reshape(part, change, [...path, step]);
  return {
    kinds,
    lists: lists && { ...lists, items: inner(lists.items) },
    maps: maps && {
      ...maps,
      fields: maps.fields.map((field) => ({ ...field, summary: inner(field.summary, field.name) })),
      values: maps.values && inner(maps.values),
    },
  };
}

export function partsOf(summary: Summary): Summary[] {
  const { lists, maps } = summary;
  const inner = [lists?.items, maps?.values, ...(maps?.fields ?? []).map((field) => field.summary)];
  return [summary, ...inner.flatMap((part) => (part ? partsOf(part) : []))];
}

export function pathsWhere(summary: Summary, isWanted: (part: Summary) => boolean): string[] {
  const paths: string[] = [];
  reshape(summary, (part, path) => {
    if (isWanted(part)) paths.push(`/${path.join("/")}`);
    return part;
  });
  return paths;
}

function outlineOf({ summary: { kinds, lists, maps } }: Field): string {
  const types = kinds
    .filter((kind) => kind !== "null")
    .map((kind) => kind.replace(/float.*|bigint/, "integer"));
  return JSON.stringify([[...new Set(types)].sort(), Boolean(lists), Boolean(maps)]);
}

function holdsOneType({ fields }: Maps): boolean {
  const known = fields.filter(
    ({ summary: { kinds, lists, maps } }) => lists ?? maps ?? kinds.join() !== "null",
  );
  return new Set(known.map(outlineOf)).size === 1;
}

function isKeyedByData(maps: Maps, path: readonly string[]): boolean {
  const { count, fields } = maps;
  if (fields.length === 0) return false;
  if (fields.filter(({ name }) => NAME.test(name)).length * 2 <= fields.length) return true;
  if (!holdsOneType(maps)) return false;
  const holder = path.at(-1) ?? "";
  if (PLURAL.test(holder) || INDEX_NAME.test(holder)) return true;
  if (fields.length === 1) return false;
  const namesIn = ({ summary }: Field): string =>
    (summary.maps?.fields ?? [])
      .map(({ name }) => name)
      .sort()
      .join();
  const holdsOneKindOfObject = namesIn(fields[0]) !== "" && new Set(fields.map(namesIn)).size === 1;
  // A whole body often has only optional fields, as a PATCH does.
  const keysComeAndGo =
    (path.length > 0 && fields.every((field) => field.count < count)) ||
    (fields.length >= FEWEST_SIGHTINGS &&
      fields.filter((field) => field.count * 2 > count).length * 3 <= fields.length);
  return holdsOneKindOfObject || keysComeAndGo || fields.length > MOST_ALIKE;
}

function withRecord(part: Summary, isRecord: (maps: Maps) => boolean): Summary {
  return part.maps && isRecord(part.maps) ? { ...part, maps: asRecord(part.maps) } : part;
}

const withGuessedRecord = (part: Summary, path: readonly string[]): Summary =>
  withRecord(part, (maps) => isKeyedByData(maps, path));

/** Makes a record of each map of one type that has one of these words, in lower case, as a key. */
export function withoutKeys(summary: Summary, words: ReadonlySet<string>): Summary {
  const hasOne = ({ fields }: Maps): boolean => fields.some(({ name }) => words.has(name.toLowerCase()));
  return reshape(summary, (part) => withRecord(part, (maps) => hasOne(maps) && holdsOneType(maps)));
}

export function fieldNamesOf(summary: Summary): Set<string> {
  const parts = partsOf(reshape(summary, withGuessedRecord));
  return new Set(parts.flatMap(({ maps }) => maps?.fields.map(({ name }) => name) ?? []));
}

const isGivenUp = ({ kinds, lists, maps }: Summary, isDeep: boolean): boolean =>
  kinds.includes("any") || (isDeep && Boolean(lists ?? maps));

/** Bounds the memory that a summary takes. Its deepest parts are given up first. */
export function bounded(given: Summary): Summary {
  const hasLongKey = ({ fields }: Maps): boolean => fields.some(({ name }) => name.length > LONGEST_NAME);
  let summary = reshape(given, (part, path) =>
    isGivenUp(part, path.length > MOST_DEPTH) ? ANYTHING : withRecord(part, hasLongKey),
  );
  for (let most = MOST_DEPTH + 1; partsOf(summary).length > MOST_PARTS; most--)
    summary = reshape(summary, (part, path) =>
      isGivenUp(part, path.length >= most) ? ANYTHING : withGuessedRecord(part, path),
    );
  return summary;
}

/** What may be written down: no key that looks like data. */
export function withoutData(summary: Summary): Summary {
  const isField = ({ name, count }: Field): boolean =>
    count >= FEWEST_SIGHTINGS && (NAME.test(name) || NUMBERED_NAME.test(name));
  return reshape(summary, (given, path) => {
    const part = withGuessedRecord(given, path);
    return { ...part, maps: part.maps && { ...part.maps, fields: part.maps.fields.filter(isField) } };
  });
}

/** JSON spells these alike. */
const TEXTS: readonly Kind[] = ["text", "bytes", "timestamp", "uuid", "uri", "bigint"];

/** Whether this part's type has an `x-native` mark for a CBOR tag. */
export const isTagged = ({ kinds, lists }: Summary): boolean =>
  kinds.includes("uuid") || kinds.includes("uri") || Boolean(lists?.forms.includes("set"));

/** Leaves untyped each place where a declared type would refuse or change some of the samples. */
export function exactly(summary: Summary, isBinary: boolean, marksTags = true): Summary {
  return reshape(summary, (part) => {
    const { kinds, lists, maps } = part;
    const among = (...group: Kind[]): number => kinds.filter((kind) => group.includes(kind)).length;
    const isMixed =
      ((isBinary || among("bigint") > 0) && among(...TEXTS) > 1) ||
      (among("bigint") > 0 && among("float", "float32") > 0) ||
      (lists && lists.forms.length > 1) ||
      (maps && maps.keys.length > 1);
    // As a number, a decimal would lose its last zeros.
    return isMixed || among("decimal") > 0 || (!marksTags && isTagged(part)) ? ANYTHING : part;
  });
}
