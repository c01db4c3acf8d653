/** What a sample needs to know of protobuf's types and rules, where JSON Schema has no keyword for it. */
import { asBuffer, toBase64 } from "../../../bytes/buffers.js";
import { formatTimestamp, fromEpochNanos, NANOS_PER_SECOND as SECOND } from "../../../value/timestamp.js";
import type { Value, ValueMap } from "../../../value/value.js";
import type { Node } from "../../description.js";
import type { SampleHints } from "../../sampling/keywords.js";
import type { TextLimits } from "../../sampling/leaves.js";
import { enumTable, is64Bit, rulesUnder } from "../fields.js";
import type { EnumType, MessageType, ProtobufField } from "../model.js";
import { operandNanos } from "../rules/well-known.js";
import { formatDuration, spellingOf, typeOfUrl } from "../spellings.js";

const ANY_CONTENT = "type.googleapis.com/google.protobuf.StringValue";
const ADDRESS_BYTES = { ip: 4, ipv4: 4, ipv6: 16, uuid: 16 };
/** 90 seconds, and 2025-03-14T09:26:53Z. */
const USUAL_SECONDS = { duration: 90n, timestamp: 1_741_944_413n };

export function listUnder(rules: ValueMap | undefined, key: string): Value[] {
  const value = rules?.get(key) ?? [];
  return Array.isArray(value) ? value : [value];
}

/** The values that the rules name themselves. */
function named(rules: ValueMap): Value[] {
  return (
    ["const", "example", "in"].map((key) => listUnder(rules, key)).find(({ length }) => length > 0) ?? []
  );
}

function textLimits(rules: ValueMap): TextLimits {
  if (rules.size === 0) return {};
  const size = (...keys: string[]): number | undefined =>
    keys.flatMap((key) => listUnder(rules, key).map(Number))[0];
  const [prefix, contains, suffix] = ["prefix", "contains", "suffix"]
    .map((key) => rules.get(key))
    .map((part) => (part instanceof Uint8Array ? asBuffer(part).toString("latin1") : part?.toString()));
  return {
    least: size("len", "len_bytes", "min_len", "min_bytes"),
    most: size("len", "len_bytes", "max_len", "max_bytes"),
    formats: [...rules.keys()].filter((key) => rules.get(key) !== false).map(String),
    patterns: listUnder(rules, "pattern").map(String),
    prefix,
    contains,
    suffix,
  };
}

function enumValues(type: EnumType, rules: ValueMap): Value[] {
  const { names } = enumTable(type);
  const barred = new Set(listUnder(rules, "not_in"));
  const allowed = [...new Set(type.values.map(({ number }) => number))].filter((each) => !barred.has(each));
  // Zero is most often "unspecified".
  const numbers = [named(rules), allowed.filter((each) => each !== 0)].find(({ length }) => length > 0);
  return (numbers ?? [0]).map((number) => names.get(number as number) ?? number);
}

/** Describes a scalar or an enum for a sample. `described` gives its description for OpenAPI. */
export function leafSample(
  { type, enumType }: ProtobufField,
  declared: ValueMap,
  described: () => Node,
): Node & SampleHints {
  const rules = rulesUnder(declared, type);
  if (enumType) return { enum: enumValues(enumType, rules) };
  const given = named(rules).map((value) => (value instanceof Uint8Array ? toBase64(value) : value));
  if (given.length > 0) return { enum: given };
  if (type === "string") return { type, $text: textLimits(rules) };
  if (type !== "bytes")
    return is64Bit(type) ? { ...described(), type: "integer", pattern: undefined } : described();
  const size = Object.entries(ADDRESS_BYTES).find(([key]) => rules.get(key) === true)?.[1];
  return { type: "string", $bytes: size ? { least: size, most: size } : textLimits(rules) };
}

function times(kind: "timestamp" | "duration", declared: ValueMap): Value[] {
  const rules = rulesUnder(declared, kind);
  const bounds = ["gt", "gte", "lt", "lte"].flatMap((key) => listUnder(rules, key).map(operandNanos));
  const now = BigInt(Math.floor(Date.now() / 1000)) * SECOND;
  const reach = listUnder(rules, "within").map(operandNanos)[0] ?? 172_800n * SECOND;
  return [
    ...named(rules).map(operandNanos),
    ...(rules.has("gt_now") ? [now + reach / 2n] : rules.has("within") ? [now] : []),
    ...[0n, 1n].map((later) => (USUAL_SECONDS[kind] + later) * SECOND),
    ...(bounds.length === 2 ? [(bounds[0] + bounds[1]) / 2n] : []),
    ...bounds.flatMap((bound) => [bound + SECOND, bound - SECOND, bound]),
  ].flatMap(
    (total) =>
      (kind === "duration"
        ? formatDuration(total / SECOND, Number(total % SECOND))
        : formatTimestamp(fromEpochNanos(total))) ?? [],
  );
}

function fieldMask(rules: ValueMap): string {
  const fixed = listUnder(rulesUnder(rules, "const"), "paths");
  const paths = rules.has("const") ? fixed : [listUnder(rules, "in")[0] ?? "name"];
  return paths.join().replace(/_[a-z]/g, (pair) => pair[1].toUpperCase());
}

function anyOf(any: MessageType, rules: ValueMap, describe: (type: MessageType) => Node): Node[] {
  return (rules.has("in") ? listUnder(rules, "in") : [ANY_CONTENT]).flatMap((url) => {
    const packed = typeOfUrl(any, String(url));
    if (!packed) return [];
    const content = describe(packed);
    const body =
      spellingOf(packed) === "fields" ? content : { properties: { value: content }, required: ["value"] };
    return { allOf: [body, { properties: { "@type": { const: url } }, required: ["@type"] }] };
  });
}

/** Describes a well-known type for a sample. Undefined where its description for OpenAPI serves as it is. */
export function wellKnownSample(
  type: MessageType,
  rules: ValueMap,
  describe: (packed: MessageType) => Node,
): Node | undefined {
  switch (spellingOf(type)) {
    case "Timestamp":
      return { enum: times("timestamp", rules) };
    case "Duration":
      return { enum: times("duration", rules) };
    case "FieldMask":
      return { const: fieldMask(rulesUnder(rules, "field_mask")) };
    case "Value":
      return { type: "string" };
    case "Any":
      return { anyOf: anyOf(type, rulesUnder(rules, "any"), describe) };
    default:
      return undefined;
  }
}
