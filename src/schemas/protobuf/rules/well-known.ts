/** Rules for Duration, Timestamp, Any and FieldMask. */
import { quote } from "../../../errors/index.js";
import { formatNanos, formatTimestamp, fromEpochNanos, NANOS_PER_SECOND } from "../../../value/timestamp.js";
import type { Value } from "../../../value/value.js";
import type { Message } from "../model.js";
import { ANY_SLOT, FIELD_MASK_SLOT, TIME_SLOT } from "../slots.js";
import { among, listed, membershipRules, type Operand, orderedRules } from "./comparisons.js";
import type { Declared } from "./declared.js";
import { type Rule, rule, through } from "./rule.js";
import { TEXT } from "./text.js";

function toNanos(seconds: unknown, nanos: unknown): bigint {
  return BigInt((seconds ?? 0) as number | bigint) * NANOS_PER_SECOND + BigInt((nanos ?? 0) as number);
}

export function operandNanos(value: Value): bigint {
  return value instanceof Map ? toNanos(value.get("seconds"), value.get("nanos")) : 0n;
}

function messageNanos(message: Message): bigint {
  return toNanos(message[TIME_SLOT.seconds], message[TIME_SLOT.nanos]);
}

function showDuration(nanos: bigint): string {
  return nanos < 0n
    ? `-${showDuration(-nanos)}`
    : `${nanos / NANOS_PER_SECOND}${formatNanos(Number(nanos % NANOS_PER_SECOND))}s`;
}

function showInstant(nanos: bigint): string {
  return formatTimestamp(fromEpochNanos(nanos)) ?? `${showDuration(nanos)} from 1970`;
}

function now(): bigint {
  return BigInt(Date.now()) * 1_000_000n;
}

const DURATION: Operand<bigint> = { read: operandNanos, show: showDuration };
const INSTANT: Operand<bigint> = { read: operandNanos, show: showInstant };

export function durationRules(declared: Declared): Rule<Message>[] {
  return through(messageNanos, orderedRules(declared, DURATION));
}

export function timestampRules(declared: Declared): Rule<Message>[] {
  const rules = orderedRules(declared, INSTANT);
  if (declared.flag("lt_now")) rules.push(rule((instant) => instant <= now(), "must be in the past"));
  if (declared.flag("gt_now")) rules.push(rule((instant) => instant >= now(), "must be in the future"));
  const within = declared.take("within");
  if (within !== undefined) {
    const span = operandNanos(within);
    const isNear = (instant: bigint): boolean => {
      const distance = instant - now();
      return distance >= -span && distance <= span;
    };
    rules.push(rule(isNear, `must be within ${showDuration(span)} of now`));
  }
  return through(messageNanos, rules);
}

export function anyRules(declared: Declared): Rule<Message>[] {
  const typeUrl: Operand<string> = { read: String, show: (url) => `type ${JSON.stringify(url)}` };
  return through(
    (any: Message) => String(any[ANY_SLOT.typeUrl] ?? ""),
    membershipRules(declared, typeUrl, among),
  );
}

function coveredBy(roots: readonly string[]): (path: string) => boolean {
  return (path) =>
    roots.some((root) => path.startsWith(root) && (path.length === root.length || path[root.length] === "."));
}

export function fieldMaskRules(declared: Declared): Rule<Message>[] {
  const rules: Rule<string[]>[] = [];
  if (declared.has("const")) {
    const expected = declared.child("const").list("paths").map(TEXT.read);
    const isExpected = (paths: string[]): boolean =>
      paths.length === expected.length && paths.every((path, index) => path === expected[index]);
    rules.push(rule(isExpected, `must be ${quote(expected.join(","))}`));
  }
  const allowed = declared.list("in").map(TEXT.read);
  if (allowed.length > 0) {
    const isAllowed = coveredBy(allowed);
    rules.push(rule((paths) => paths.every(isAllowed), `may only name ${listed(allowed.map(quote))}`));
  }
  const excluded = declared.list("not_in").map(TEXT.read);
  if (excluded.length > 0) {
    const isExcluded = coveredBy(excluded);
    rules.push(rule((paths) => !paths.some(isExcluded), `must not name ${listed(excluded.map(quote))}`));
  }
  return through((mask: Message) => (mask[FIELD_MASK_SLOT.paths] ?? []) as string[], rules);
}
