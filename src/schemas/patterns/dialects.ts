/** Spellings of Java, Python, PCRE, Ruby and Go that are errors in ECMA-262, and have one plain meaning. */

const ESCAPE = String.raw`\\(?:Q.*?(?:\\E|$)|[pPx]\{[^{}]*\}|[pP][A-Z]|0[0-7]{0,3}|[1-7][0-7]{0,2}|.)`;
const NAMED_SET = String.raw`\[:[a-z]+:\]`;
const CLASS = String.raw`\[(?:${NAMED_SET}|\\.|[^\]\\])*\]`;
const TOKEN = new RegExp(String.raw`${ESCAPE}|${CLASS}|\(\?P<|\(\?P=\w+\)|\(\?#[^()]*\)|\{,\d+\}|.`, "gsu");
const CLASS_ITEM = new RegExp(String.raw`${ESCAPE}|${NAMED_SET}|&&\[`, "gsu");
const LEADING_FLAGS = /^(\^?)\(\?([is]{1,2})\)/;

/** POSIX's sets, which Java spells as `\p{Alnum}`. */
const ASCII_SETS = new Map([
  ["alnum", "0-9A-Za-z"],
  ["alpha", "A-Za-z"],
  ["ascii", "\\x00-\\x7f"],
  ["blank", " \\t"],
  ["cntrl", "\\x00-\\x1f\\x7f"],
  ["digit", "0-9"],
  ["graph", "!-~"],
  ["lower", "a-z"],
  ["print", " -~"],
  ["punct", "!-\\/:-@\\[-`{-~"],
  ["space", "\\t-\\r "],
  ["upper", "A-Z"],
  ["word", "0-9A-Z_a-z"],
  ["xdigit", "0-9A-Fa-f"],
]);

/** Some dialects let `\Z` match before a last line feed. Python's does not, and is the stricter. */
const OUTSIDE_CLASSES = new Map([
  ["\\A", "^"],
  ["\\z", "$"],
  ["\\Z", "$"],
  ["(?P<", "(?<"],
]);

function isEcma(source: string): boolean {
  try {
    return Boolean(new RegExp(source, "u"));
  } catch {
    return false;
  }
}

function literal(codePoint: number): string {
  const hex = codePoint.toString(16);
  return codePoint > 0xffff ? `\\u{${hex}}` : `\\u${hex.padStart(4, "0")}`;
}

function respellProperty(item: string, isInClass: boolean): string {
  const [kind, name] = [item[1], item.slice(2).replace(/[{}]/g, "")];
  const bare = name.replace(/^Is/, "");
  const known = [name, bare, `Script=${bare}`].find((each) => isEcma(`\\p{${each}}`));
  if (known) return `\\${kind}{${known}}`;
  const members = ASCII_SETS.get(name.toLowerCase());
  if (!members || (isInClass && kind === "P")) return item;
  return isInClass ? inClass(members) : `[${kind === "P" ? "^" : ""}${members}]`;
}

/** `\P{Any}` holds nothing. As a set, it keeps a dash beside these members from making a range. */
const inClass = (members: string): string => `\\P{Any}${members}\\P{Any}`;

function respellEscape(item: string, isInClass: boolean): string {
  if (item === "\\a" || item === "\\e") return literal(item === "\\a" ? 0x07 : 0x1b);
  if (/^\\[pP]./.test(item)) return respellProperty(item, isInClass);
  if (/^\\x\{[\da-f]{1,6}\}$/i.test(item)) return literal(Number.parseInt(item.slice(3), 16));
  if (item.startsWith("\\Q"))
    return Array.from(item.slice(2).replace(/\\E$/, ""), (each) => literal(each.codePointAt(0) ?? 0)).join(
      "",
    );
  // Outside a class, `\12` may be a backreference. Only Java reads four digits, so they have two meanings.
  const octal = isInClass ? /^\\(?:[0-3][0-7]{2}|[0-7]{1,2})$/ : /^\\(?:[0-3][0-7]{2}|0[0-7]?)$/;
  return octal.test(item) ? literal(Number.parseInt(item.slice(1), 8)) : item;
}

function respellClassItem(item: string): string {
  if (item === "&&[") throw new SyntaxError("an intersection of classes is not supported");
  if (item[0] === "\\") return respellEscape(item, true);
  const members = ASCII_SETS.get(item.slice(2, -2));
  return members ? inClass(members) : item;
}

/** What has no one meaning stays as it is, for the engine to refuse. */
export function respellAsEcma(source: string): { source: string; ignoresCase: boolean } {
  if (isEcma(source)) return { source, ignoresCase: false };
  const flags = LEADING_FLAGS.exec(source)?.[2] ?? "";
  const respelled = source.replace(LEADING_FLAGS, "$1").replaceAll(TOKEN, (token) => {
    if (token === "." && flags.includes("s")) return "[\\s\\S]";
    if (token.startsWith("(?#")) return "";
    if (token.startsWith("{,")) return `{0${token.slice(1)}`;
    if (token.startsWith("(?P=")) return `\\k<${token.slice(4, -1)}>`;
    if (token[0] === "[") return `[${token.slice(1).replaceAll(CLASS_ITEM, respellClassItem)}`;
    return OUTSIDE_CLASSES.get(token) ?? respellEscape(token, false);
  });
  return { source: respelled, ignoresCase: flags.includes("i") };
}
