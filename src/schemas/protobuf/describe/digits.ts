/** Patterns for whole numbers in text, which `minimum` and `maximum` do not check. */

const anyDigits = (count: number): string => (count > 1 ? `[0-9]{${count}}` : "[0-9]".repeat(count));
const digit = (low: number, high: number): string => (low === high ? `${low}` : `[${low}-${high}]`);

/** Patterns for the range between two numbers that have as many digits. */
function between(low: string, high: string): string[] {
  if (low === high) return [low];
  const rest = low.length - 1;
  const after = (first: string, from: string, to: string): string[] =>
    between(from, to).map((pattern) => first + pattern);
  if (low[0] === high[0]) return after(low[0], low.slice(1), high.slice(1));
  const head = /^.0*$/.test(low) ? [] : after(low[0], low.slice(1), "9".repeat(rest));
  const tail = /^.9*$/.test(high) ? [] : after(high[0], "0".repeat(rest), high.slice(1));
  const [first, last] = [Number(low[0]) + Math.sign(head.length), Number(high[0]) - Math.sign(tail.length)];
  return [...head, ...(first <= last ? [digit(first, last) + anyDigits(rest)] : []), ...tail];
}

function magnitudes(low: bigint, high: bigint | undefined): string[] {
  if (high !== undefined && high < low) return [];
  const [from, to] = [String(low), high?.toString()];
  if (to?.length === from.length) return between(from, to);
  const shortest = between(from, "9".repeat(from.length));
  if (to === undefined) return [...shortest, `[1-9][0-9]{${from.length},}`];
  const middle = to.length - from.length > 1 ? [`[1-9][0-9]{${from.length},${to.length - 2}}`] : [];
  return [...shortest, ...middle, ...between("1".padEnd(to.length, "0"), to)];
}

/** Matches the plain decimal spelling of each integer from `low` to `high`. A missing bound is no bound. */
export function rangePattern(low: bigint | undefined, high: bigint | undefined): string {
  const positive = magnitudes(low !== undefined && low > 0n ? low : 0n, high);
  const negative = magnitudes(high !== undefined && high < 0n ? -high : 1n, low === undefined ? low : -low);
  return `^(${[...negative.map((pattern) => `-${pattern}`), ...positive].join("|")})$`;
}
