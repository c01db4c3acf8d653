/** ProtoJSON leaves that meet their buf.validate rules. */
import { asBuffer, toBase64 } from "../../../bytes/buffers.js";
import { compare, isJsonNumber } from "../../../value/numbers.js";
import { formatTimestamp, parseTimestamp } from "../../../value/timestamp.js";
import { Timestamp, type Value, type ValueMap } from "../../../value/value.js";
import type { Draft, SamplePath } from "../../sampling/draft.js";
import { anyNumber, asNumber, sampleNumber, sampleText } from "../../sampling/leaves.js";
import { INSTANT } from "../../sampling/words.js";
import { rulesUnder } from "../fields.js";
import type { EnumType, ScalarType } from "../model.js";
import { formatDuration } from "../spellings.js";

const BOUNDS = { gt: [1], gte: [0, 1], lt: [-1], lte: [-1, 0] };
const SECOND = 1_000_000_000n;
const ADDRESS_BYTES = { ip: 4, ipv4: 4, ipv6: 16, uuid: 16 };

export function listUnder(rules: ValueMap, key: string): Value[] {
  const value = rules.get(key);
  return value === undefined ? [] : Array.isArray(value) ? value : [value];
}

/** The values that the rules name themselves. */
function named(rules: ValueMap): Value[] {
  return (
    ["const", "example", "in"].map((key) => listUnder(rules, key)).find(({ length }) => length > 0) ?? []
  );
}

function number(rules: ValueMap, whole: boolean, draft: Draft, at: SamplePath): Value {
  const bounds = Object.entries(BOUNDS).flatMap(([key, signs]) =>
    listUnder(rules, key)
      .filter(isJsonNumber)
      .map((bound) => ({ bound, signs })),
  );
  if (bounds.length === 0) return anyNumber(draft, at, whole);
  // A lower bound above the upper one means "outside", where meeting either is enough.
  const isOutside = bounds.length === 2 && compare(bounds[0].bound, bounds[1].bound) > 0;
  return sampleNumber(draft, at, {
    whole,
    bounds: bounds.map(({ bound }) => bound),
    allows: (candidate) =>
      bounds[isOutside ? "some" : "every"](({ bound, signs }) =>
        signs.includes(Math.sign(compare(candidate, bound))),
      ),
  });
}

function text(rules: ValueMap, draft: Draft, at: SamplePath): string {
  const size = (...keys: string[]): number | undefined =>
    keys.map((key) => asNumber(rules.get(key))).find((found) => found !== undefined);
  const part = (key: string): string | undefined => {
    const value = rules.get(key);
    return value instanceof Uint8Array ? asBuffer(value).toString("latin1") : value?.toString();
  };
  return sampleText(draft, at, {
    least: size("len", "len_bytes", "min_len", "min_bytes"),
    most: size("len", "len_bytes", "max_len", "max_bytes"),
    formats: [...rules.keys()].filter((key) => rules.get(key) !== false).map(String),
    patterns: listUnder(rules, "pattern").map(String),
    prefix: part("prefix"),
    contains: part("contains"),
    suffix: part("suffix"),
  });
}

export function sampleScalar(type: ScalarType, field: ValueMap, draft: Draft, at: SamplePath): Value {
  const rules = rulesUnder(field, type);
  const given = draft.choose(at, named(rules), at.index);
  if (given !== undefined) return draft.copy(given instanceof Uint8Array ? toBase64(given) : given);
  if (type === "bool") return (draft.refusals(at) + at.index) % 2 === 0;
  if (type === "string") return text(rules, draft, at);
  if (type !== "bytes") return number(rules, type !== "float" && type !== "double", draft, at);
  const size = Object.entries(ADDRESS_BYTES).find(([key]) => rules.get(key) === true)?.[1];
  return toBase64(size ? Buffer.alloc(size, at.index + 1) : Buffer.from(text(rules, draft, at), "latin1"));
}

export function sampleEnum({ values }: EnumType, field: ValueMap, draft: Draft, at: SamplePath): Value {
  const rules = rulesUnder(field, "enum");
  const [given, barred] = [named(rules), new Set(listUnder(rules, "not_in"))];
  draft.spend((values.length + barred.size) / 16);
  const allowed = values.map(({ number }) => number).filter((each) => !barred.has(each));
  // Zero is most often "unspecified".
  const meant = allowed.filter((each) => each !== 0);
  const chosen =
    draft.choose(at, [given, meant, allowed].find(({ length }) => length > 0) ?? [], at.index) ?? 0;
  return draft.copy(values.find(({ number }) => number === chosen)?.name ?? chosen);
}

function nanosOf(time: Value): bigint {
  const part = (key: string): bigint => BigInt(time instanceof Map ? ((time.get(key) ?? 0) as number) : 0);
  return part("seconds") * SECOND + part("nanos");
}

export function sampleTime(
  kind: "timestamp" | "duration",
  field: ValueMap,
  draft: Draft,
  at: SamplePath,
): Value {
  const rules = rulesUnder(field, kind);
  const bounds = Object.keys(BOUNDS).flatMap((key) => listUnder(rules, key).map(nanosOf));
  const now = BigInt(Math.floor(Date.now() / 1000)) * SECOND;
  const reach = listUnder(rules, "within").map(nanosOf)[0] ?? 172_800n * SECOND;
  const usual = kind === "duration" ? 90n : (parseTimestamp(INSTANT) as Timestamp).seconds;
  const candidates = [
    ...named(rules).map(nanosOf),
    ...(rules.has("gt_now") ? [now + reach / 2n] : rules.has("within") ? [now] : []),
    (usual + BigInt(at.index)) * SECOND,
    ...(bounds.length === 2 ? [(bounds[0] + bounds[1]) / 2n] : []),
    ...bounds.flatMap((bound) => [bound + SECOND, bound - SECOND, bound]),
  ];
  const total = draft.choose(at, candidates) as bigint;
  if (kind === "duration") return formatDuration(total / SECOND, Number(total % SECOND)) ?? null;
  const nanos = ((total % SECOND) + SECOND) % SECOND;
  return formatTimestamp(new Timestamp((total - nanos) / SECOND, Number(nanos))) ?? null;
}
