import { quote } from "../../errors/index.js";

export const UNFILLED_TEMPLATE = "this looks like a template that has not been filled in; render it first";

/** What people write by habit from JavaScript, Python or a word processor. */
const COMMON_MISTAKES: readonly (readonly [RegExp, string])[] = [
  [/^</, "this looks like XML or HTML; set the format, as with --from xml or Content-Type: application/xml"],
  [/^(\{[{%]|\$\{)/, UNFILLED_TEMPLATE],
  [/^(\/[/*]|#)/, "comments are not allowed; for JSON with comments, set the format to json5"],
  [/^['`]/, "single quotes are not allowed; use double quotes"],
  [/^[‘’‚“”„«»]/, "curly quotes are not allowed; use straight double quotes"],
  [/^[-+]?(NaN|Infinity)\b/, "NaN and Infinity are not JSON numbers"],
];

export const FENCE = /^(?:```|~~~)/m;
export const IN_A_FENCE =
  "the text is inside a Markdown fence; remove the fence's lines and any text around them";

export const JSON_LINES = "for one JSON value on each line (JSON Lines), set the format to ndjson";
export const THE_END = "the end of the document";
export const A_KEY = "a key in double quotes";

/** Says why the text at `index` is not the thing that was expected there. */
export function causeAt(text: string, index: number, expected: string): string {
  if (index >= text.length) {
    return text.trim() === "" ? "the body is empty" : `the text ends early; expected ${expected}`;
  }
  if (FENCE.test(text)) return IN_A_FENCE;
  if (expected === THE_END && /[[{]/.test(text[index])) return `data follows ${THE_END}; ${JSON_LINES}`;
  if (expected === A_KEY && /^\{[{%]/.test(text.slice(index - 1, index + 1))) return UNFILLED_TEMPLATE;
  const ahead = text.slice(index, index + 40);
  const word = /^[\p{L}_$][\p{L}\d_$]*/u.exec(ahead)?.[0];
  if (word && expected === A_KEY) return `the key ${quote(word)} is unquoted; put it in double quotes`;
  const habit = COMMON_MISTAKES.find(([pattern]) => pattern.test(ahead));
  if (habit) return habit[1];
  if (/^[\]}]/.test(ahead) && text.slice(0, index).trimEnd().endsWith(",")) {
    return "a trailing comma is not allowed";
  }
  return `expected ${expected}, found ${word ? quote(word) : describeCharacter(ahead)}`;
}

export function describeCharacter(text: string): string {
  const point = text.codePointAt(0) ?? 0;
  if (point > 0x20 && point < 0x7f) return quote(text[0]);
  if (point === 0) return "U+0000; UTF-16 needs a byte order mark or a charset";
  if (point === 0xa0) return "a no-break space (U+00A0)";
  return `U+${point.toString(16).toUpperCase().padStart(4, "0")}`;
}
