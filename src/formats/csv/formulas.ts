/** Text that already has apostrophes before such a start gains one too, so that reading can take one off. */
const FORMULA = /^'*(?:[\t\r]|\s*[=+\-@＝＋－＠])/;

export function escapeFormula(text: string): string {
  return FORMULA.test(text) ? `'${text}` : text;
}

export function unescapeFormula(text: string): string {
  return text[0] === "'" && FORMULA.test(text) ? text.slice(1) : text;
}
