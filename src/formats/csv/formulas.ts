const FORMULA = /^'*(?:[\t\r]|\s*[=+\-@＝＋－＠])/;

export const NUMBER = /^-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?$/;
/** An amount or a telephone number. It can call nothing, and an apostrophe would spoil it for every other reader. */
const SIGNED_DIGITS = /^ *[-+][\d \u00a0\u202f.,'’()%-]*$/;

/** An apostrophe already makes text safe. It gains another only for a reader that is to take one off. */
export function needsEscape(text: string, isReversible = false): boolean {
  if (!FORMULA.test(text)) return false;
  return text[0] === "'" ? isReversible : !SIGNED_DIGITS.test(text) && !NUMBER.test(text);
}

export function unescapeFormula(text: string): string {
  return text[0] === "'" && FORMULA.test(text) ? text.slice(1) : text;
}
