/** ECMA-262 patterns respelled for RE2, which gives `.`, `\s`, `\p` and `[]` other meanings. */

type Range = readonly [first: number, last: number];

const LAST_CODE_POINT = 0x10ffff;
const ESCAPE = String.raw`\\(?:[pPu]\{[^}]*\}|u[dD][89abAB]\w\w\\u[dD][c-fC-F]\w\w|u\w{4}|x\w\w|c\w|.)`;
const CLASS = String.raw`\[(?:\\.|[^\]\\])*\]`;
const GROUP = String.raw`\((?:\?(?:<[=!]|<[^>]*>|.))?`;
const TOKEN = new RegExp(String.raw`${CLASS}|${ESCAPE}|${GROUP}|\{\d+(?:,\d*)?\}|.`, "gsu");
const CLASS_ITEM = new RegExp(`${ESCAPE}|.`, "gsu");
const SET_ESCAPE = /^\\[dDwWsSpP]/;
const CONTROLS: Readonly<Record<string, number>> = { 0: 0, b: 8, t: 9, n: 10, v: 11, f: 12, r: 13 };
const EVERYTHING = spell([[0, LAST_CODE_POINT]]);

const spelledSets = new Map<string, string>();

function spell(ranges: readonly Range[]): string {
  return ranges.map(([first, last]) => `${spellPoint(first)}-${spellPoint(last)}`).join("");
}

function spellPoint(codePoint: number): string {
  return `\\x{${codePoint.toString(16)}}`;
}

/** Asks the native engine what an escape such as `\s` or `\p{Letter}` holds. */
function spellSet(set: string): string {
  const known = spelledSets.get(set);
  if (known !== undefined) return known;
  const member = new RegExp(set, "u");
  // Only a Unicode property can change its answer above the last white space character.
  const lastAsked = set.includes("{") ? LAST_CODE_POINT : 0xff00;
  const ranges: [number, number][] = [];
  for (let point = 0; point <= lastAsked; point++) {
    if (!member.test(String.fromCodePoint(point))) continue;
    const last = point === lastAsked ? LAST_CODE_POINT : point;
    const open = ranges.at(-1);
    if (open?.[1] === point - 1) open[1] = last;
    else ranges.push([point, last]);
  }
  const spelled = spell(ranges);
  spelledSets.set(set, spelled);
  return spelled;
}

function codePointOf(item: string): number {
  if (item[0] !== "\\") return item.codePointAt(0) ?? 0;
  if (item[1] === "c") return item.charCodeAt(2) % 32;
  if (item[1] !== "x" && item[1] !== "u") return CONTROLS[item[1]] ?? item.charCodeAt(1);
  const units = (item.match(/[\da-f]+/gi) ?? []).map((hex) => Number.parseInt(hex, 16));
  return String.fromCodePoint(...units).codePointAt(0) ?? 0;
}

function spellItem(item: string): string {
  if (/^\\[dDwW]$/.test(item)) return item;
  return SET_ESCAPE.test(item) ? spellSet(item) : spellPoint(codePointOf(item));
}

function splitClass(token: string): { negated: boolean; items: string[] } {
  const negated = token[1] === "^";
  return { negated, items: token.slice(negated ? 2 : 1, -1).match(CLASS_ITEM) ?? [] };
}

function translateClass(token: string): string {
  const { negated, items } = splitClass(token);
  let body = "";
  for (let index = 0; index < items.length; index++) {
    body += spellItem(items[index]);
    if (items[index + 1] === "-" && index + 2 < items.length) {
      index += 2;
      body += `-${spellItem(items[index])}`;
    }
  }
  if (body === "") return negated ? `[${EVERYTHING}]` : `[^${EVERYTHING}]`;
  return `[${negated ? "^" : ""}${body}]`;
}

function translateToken(token: string): string {
  if (token === ".") return String.raw`[^\n\r\x{2028}\x{2029}]`;
  if (token[0] === "[") return translateClass(token);
  if (token[0] === "{") return token.replaceAll(/\d+/g, (count) => String(Number(count)));
  if (token[0] === "(") {
    if (/^\((?:\?:|\?<[^=!].*)?$/.test(token)) return "(?:";
    throw new Error("it has a lookahead, a lookbehind or a modifier");
  }
  if (/^\\[1-9k]/.test(token)) throw new Error("it has a backreference");
  if (/^(?:[\^$|)*+?]|\\[bB])$/.test(token)) return token;
  return SET_ESCAPE.test(token) ? translateClass(`[${token}]`) : spellItem(token);
}

/** Throws for a feature that RE2 lacks. */
export function translateToRe2(pattern: RegExp): string {
  return (pattern.ignoreCase ? "(?i)" : "") + pattern.source.replaceAll(TOKEN, translateToken);
}

function repairEscape(item: string): string {
  return /^\\[^a-z\d]$/iu.test(item) ? `\\u{${item.codePointAt(1)?.toString(16)}}` : item;
}

function repairToken(token: string): string {
  if (token === "{" || token === "}" || token === "]") return `\\${token}`;
  if (token[0] !== "[" || token.length === 1) return repairEscape(token);
  const { negated, items } = splitClass(token);
  const isSet = (index: number): boolean => SET_ESCAPE.test(items[index] ?? "");
  const repaired = items.map((item, index) =>
    item === "-" && (isSet(index - 1) || isSet(index + 1)) ? "\\-" : repairEscape(item),
  );
  return `[${negated ? "^" : ""}${repaired.join("")}]`;
}

/** Reads in Unicode mode, but allows the common spellings that only that mode forbids: `\_`, `[\w-.]`, `{`. */
export function readEcmaPattern(source: string, ignoresCase = false): RegExp {
  return new RegExp(source.replaceAll(TOKEN, repairToken), ignoresCase ? "iu" : "u");
}

const QUANTIFIER = /^(?:[*+?]|\{\d+(?:,\d*)?\})$/;
const DIGITS = /^(?:\d|\\d|\[(?:\d(?:-\d)?|\\d)+\])$/;

/** Whether every text that the pattern matches is digits, perhaps after a minus sign. */
export function allowsOnlyIntegers(source: string): boolean {
  const tokens = source.match(TOKEN) ?? [];
  let depth = 0;
  const outline = tokens.map((token) => {
    if (token === "(" || token === "(?:") depth++;
    else if (token === ")") depth--;
    else if (token === "|") return depth === 0 ? token : ",";
    else if (token === "^" || token === "$") return depth === 0 ? token : "x";
    else if (token === "-" || token === "\\-") return "-";
    else if (!QUANTIFIER.test(token)) return DIGITS.test(token) ? "0" : "x";
    return "";
  });
  return outline
    .join("")
    .split("|")
    .every((alternative) => /^\^-?0+(?:,-?0+)*\$$/.test(alternative));
}

const MOST_ATTEMPTS = 256;

/** Whether a backtracking engine takes linear time on it: no groups, and few ways to share out the text. */
export function backtracksLittle({ source }: RegExp): boolean {
  const tokens: string[] = source.match(TOKEN) ?? [];
  if (tokens.some((token) => /^(?:[(|]|\\[1-9k])/.test(token))) return false;
  // Without an anchor, each position is tried as a start.
  let unbounded = tokens[0] === "^" ? 0 : 1;
  let attempts = 1;
  for (const token of tokens.filter((each) => QUANTIFIER.test(each))) {
    const [least, most = least] = token === "?" ? ["0", "1"] : token.slice(1, -1).split(",");
    if (most === "") unbounded++;
    else attempts *= Number(most) - Number(least) + 1;
  }
  return unbounded <= 1 && attempts <= MOST_ATTEMPTS;
}
