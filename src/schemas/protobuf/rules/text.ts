/** Rules for strings and bytes. */
import { isUtf8 } from "node:buffer";
import { asBuffer, toBase64 } from "../../../bytes/buffers.js";
import { countCodePoints } from "../../../bytes/text.js";
import { messageOf, quote } from "../../../errors/index.js";
import { compileRe2Pattern } from "../../patterns/index.js";
import { equalityRules, membershipRules, type Operand, sizeRules } from "./comparisons.js";
import type { Declared } from "./declared.js";
import { type Rule, rule } from "./rule.js";
import { formatRules } from "./string-formats.js";

export const TEXT: Operand<string> = { read: String, show: quote };

const BYTES: Operand<Buffer> = {
  read: (value) => (value instanceof Uint8Array ? asBuffer(value) : Buffer.from(String(value))),
  show: (bytes) => `${quote(toBase64(bytes))} (base64)`,
};

const LENGTH_KEYS = { exact: "len", min: "min_len", max: "max_len" };
const BYTE_LENGTH_KEYS = { exact: "len_bytes", min: "min_bytes", max: "max_bytes" };

const BYTE_FORMATS: Record<string, readonly [lengths: number[], description: string]> = {
  ip: [[4, 16], "an IP address of 4 or 16 bytes"],
  ipv4: [[4], "an IPv4 address of 4 bytes"],
  ipv6: [[16], "an IPv6 address of 16 bytes"],
  uuid: [[16], "a UUID of 16 bytes"],
};

/** Rules that compare a value with one operand, by key. */
type Relations<T, Part> = Record<string, readonly [words: string, test: (value: T, part: Part) => boolean]>;

const TEXT_RELATIONS: Relations<string, string> = {
  prefix: ["start with", (text, part) => text.startsWith(part)],
  suffix: ["end with", (text, part) => text.endsWith(part)],
  contains: ["contain", (text, part) => text.includes(part)],
  not_contains: ["not contain", (text, part) => !text.includes(part)],
};

const BYTE_RELATIONS: Relations<Uint8Array, Buffer> = {
  const: ["be", (bytes, part) => part.equals(bytes)],
  prefix: ["start with", (bytes, part) => part.equals(bytes.subarray(0, part.length))],
  suffix: ["end with", (bytes, part) => part.equals(bytes.subarray(Math.max(0, bytes.length - part.length)))],
  contains: ["contain", (bytes, part) => asBuffer(bytes).includes(part)],
};

function relationRules<T, Part>(
  declared: Declared,
  relations: Relations<T, Part>,
  { read, show }: Operand<Part>,
): Rule<T>[] {
  return Object.entries(relations).flatMap(([key, [words, test]]) => {
    const operand = declared.take(key);
    if (operand === undefined) return [];
    const part = read(operand);
    return [rule<T>((value) => test(value, part), `must ${words} ${show(part)}`)];
  });
}

function patternRules(declared: Declared): Rule<string>[] {
  const source = declared.take("pattern");
  if (typeof source !== "string") return [];
  try {
    const pattern = compileRe2Pattern(source, declared.options.patternBudget);
    return [rule((text) => pattern.test(text), `must match the pattern ${quote(source)}`)];
  } catch (error) {
    throw declared.invalid("pattern", `is not an RE2 pattern: ${messageOf(error)}`);
  }
}

export function stringRules(declared: Declared): Rule<string>[] {
  return [
    ...equalityRules(declared, TEXT),
    ...sizeRules(declared, LENGTH_KEYS, "character", countCodePoints),
    ...sizeRules<string>(declared, BYTE_LENGTH_KEYS, "UTF-8 byte", (text) => Buffer.byteLength(text)),
    ...relationRules(declared, TEXT_RELATIONS, TEXT),
    ...patternRules(declared),
    ...formatRules(declared),
  ];
}

function onUtf8({ holds, explain }: Rule<string>): Rule<Uint8Array> {
  return {
    holds: (bytes) => isUtf8(bytes) && holds(asBuffer(bytes).toString()),
    explain(bytes, issues) {
      if (isUtf8(bytes)) explain(asBuffer(bytes).toString(), issues);
      else issues.push({ path: [], message: "must be UTF-8, to be matched against a pattern" });
    },
  };
}

export function bytesRules(declared: Declared): Rule<Uint8Array>[] {
  const formats = Object.entries(BYTE_FORMATS).filter(([key]) => declared.flag(key));
  return [
    ...membershipRules(declared, BYTES, (all) => (bytes: Uint8Array) => all.some((one) => one.equals(bytes))),
    ...sizeRules<Uint8Array>(declared, LENGTH_KEYS, "byte", (bytes) => bytes.length),
    ...relationRules(declared, BYTE_RELATIONS, BYTES),
    ...patternRules(declared).map(onUtf8),
    ...formats.map(([, [lengths, name]]) =>
      rule<Uint8Array>((bytes) => lengths.includes(bytes.length), `must be ${name}`),
    ),
  ];
}
