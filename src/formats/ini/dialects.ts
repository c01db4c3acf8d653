/** Python's configparser takes quotes and `;` in a value as data, where PHP's parse_ini_file takes them as syntax. */
import { replaceEach } from "../../util/long-text.js";

export const DIALECT_ADVICE =
  "set iniDialect to python (quotes, ; and # are data) or php (quotes and ; are syntax)";

/** MySQL and Git end a value at a `#` too, although neither of our dialects does. */
export const hasTwoReadings = (line: string): boolean => /^(["']).*\1$|;|\s#/.test(line);

/** Undefined where quotes do not enclose the whole value. */
export function readPhpValue(line: string): string | undefined {
  const mark = line[0];
  if (mark !== '"' && mark !== "'") {
    const text = line.split(";", 1)[0].trimEnd();
    return /["']/.test(text) ? undefined : text;
  }
  // PHP lets a Windows path end in a backslash.
  const end = (mark === '"' ? replaceEach(line, /\\\\|\\"(?!$)/g, "__") : line).indexOf(mark, 1);
  if (end < 0 || !/^[ \t]*(?:;|$)/.test(line.slice(end + 1))) return undefined;
  const text = line.slice(1, end);
  return mark === '"' ? replaceEach(text, /\\["\\$]/g, (escaped) => escaped[1]) : text;
}

export const quoteForPhp = (text: string): string =>
  `"${replaceEach(text, /["\\$]/g, (sign) => `\\${sign}`)}"`;
