/** Text and numbers within limits that no kind of schema owns. */
import { formatNumber, isNumeric } from "../../value/numbers.js";
import { integer, type Value } from "../../value/value.js";
import type { Draft, SamplePath } from "./draft.js";
import { textMatching } from "./pattern.js";
import { numberFor, textsFor, textsInFormat } from "./words.js";

export interface TextLimits {
  readonly least?: number;
  readonly most?: number;
  readonly formats?: readonly string[];
  readonly patterns?: readonly string[];
  readonly prefix?: string;
  readonly contains?: string;
  readonly suffix?: string;
}

export interface NumberLimits {
  readonly whole: boolean;
  /** Whether a bound itself is allowed is left to the schema to say. */
  readonly bounds: readonly Value[];
  readonly allows: (candidate: number | bigint) => boolean;
  readonly step?: number;
}

export function asNumber(value: Value | undefined): number | undefined {
  return value !== undefined && isNumeric(value) ? Number(formatNumber(value)) : undefined;
}

export function sampleText(draft: Draft, at: SamplePath, limits: TextLimits = {}): string {
  const { least = 0, most = Number.POSITIVE_INFINITY, prefix = "", contains = "", suffix = "" } = limits;
  const fixed = prefix.length + contains.length + suffix.length;
  draft.spend((least + fixed) / 4);
  const inTurn = (texts: string[]): string => {
    const text = texts[at.index % texts.length];
    return at.index < texts.length ? text : `${at.index}${text}`;
  };
  const fitted = (text: string): string =>
    prefix + contains + text.padEnd(least - fixed, "x").slice(0, Math.max(0, most - fixed)) + suffix;
  const formatted = (limits.formats ?? []).flatMap(textsInFormat);
  const plain = inTurn(textsFor(at));
  const variant = at.index + Math.floor(draft.refusals(at) / 4);
  const matching = (limits.patterns ?? []).flatMap((pattern) =>
    [4, least, Math.max(0, least - textMatching(pattern, draft, 0, variant).length + 1), 1, 0]
      .map((stretch) => textMatching(pattern, draft, stretch, variant))
      .filter((text) => text.length >= least && text.length <= most),
  );
  // One pattern may ask for a start, and another for an end.
  const pieces = limits.patterns && limits.patterns.length > 1 ? limits.patterns : [];
  const joined = [pieces, pieces.toReversed()]
    .map((order) => order.map((pattern) => textMatching(pattern, draft, least, variant)).join(""))
    .filter(Boolean);
  const natural = formatted.length > 0 ? [inTurn(formatted), ...formatted] : [fitted(plain)];
  const others =
    matching.length > 0 ? matching : [fitted(plain.toLowerCase().replace(/\W/g, "")), fitted("A1")];
  return draft.choose(at, [...new Set([...natural, ...others, ...joined])]) as string;
}

function near(bound: Value): (number | bigint)[] {
  if (typeof bound === "bigint") return [bound + 1n, bound - 1n, bound].map(integer);
  const at = asNumber(bound) ?? 0;
  return [at + 1, at - 1, at, Math.ceil(at), Math.floor(at)];
}

export function sampleNumber(draft: Draft, at: SamplePath, limits: NumberLimits): number | bigint {
  const { whole, bounds, allows, step } = limits;
  draft.spend(bounds.length ** 2);
  const liked = whole ? Math.floor(numberFor(at)) : numberFor(at);
  // The far bound is often only the end of the type's range, and makes a poor example.
  const distance = (bound: Value): number => Math.abs((asNumber(bound) ?? 0) - liked);
  const nearest = bounds.toSorted((a, b) => distance(a) - distance(b));
  const [first = 0, second = first] = nearest.map(asNumber);
  const onStep = (candidate: number | bigint): (number | bigint)[] =>
    step && typeof candidate === "number"
      ? [Math.ceil, Math.floor].map((round) => Number((round(candidate / step) * step).toPrecision(15)))
      : [candidate];
  // Zero comes last, since protobuf leaves it out.
  const candidates = [
    liked,
    liked + 1,
    ...nearest.flatMap(near).filter(Boolean),
    (first + second) / 2,
    -liked,
    0,
  ]
    .flatMap(onStep)
    .filter((each) => typeof each === "bigint" || (whole ? Number.isInteger(each) : Number.isFinite(each)))
    .map((each) => (Number.isInteger(each) ? integer(BigInt(each)) : each))
    .filter(allows);
  const chosen = draft.choose(at, [...new Set(candidates)]) ?? liked;
  // Each item of a list moves away from the first by its index, so that none repeats.
  const moved = [at.index, -at.index].map((by) =>
    typeof chosen === "bigint" ? integer(chosen + BigInt(by)) : chosen + by * (step ?? 1),
  );
  return moved.find((each) => Math.abs(Number(each)) !== Number.POSITIVE_INFINITY && allows(each)) ?? chosen;
}
