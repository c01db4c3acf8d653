/** How text is written, so that readers of YAML 1.1 and of 1.2 both get it back. */
import { jsonEscaped } from "../spelling.js";

/** Controls, what 1.1 takes for a line break, and what no reader takes raw. */
const UNPRINTABLE = /[^\n\x20-\x7e\xa0-\u2027\u202a-\ufefe\uff00-\ufffd]/;
const UNPRINTABLE_IN_JSON = /[\x7f-\x9f\u2028\u2029\ufeff\ufffe\uffff]/g;
/** Every number, date and indicator starts with something other than a letter. */
const NEEDS_QUOTES = /^[^\p{L}/]|\n|:\s|\s#|[:\s]$|^(?:y|n|yes|no|on|off|true|false|null|e[-+]?\d+)$/iu;
/** Readers disagree about leading blanks and blank lines in a block. */
const UNFIT_FOR_BLOCK = /^\s|[^\S\n]\n|\n\n$|[^\S\n]$/;

export function fitsPlain(text: string): boolean {
  return text !== "" && !NEEDS_QUOTES.test(text) && !UNPRINTABLE.test(text);
}

/** The text as it stands between double quotes. */
export function escaped(text: string): string {
  return jsonEscaped(text).replace(
    UNPRINTABLE_IN_JSON,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

export function fitsBlock(text: string): boolean {
  return text.includes("\n") && !UNFIT_FOR_BLOCK.test(text) && !UNPRINTABLE.test(text);
}
