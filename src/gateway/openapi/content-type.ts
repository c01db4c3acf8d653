import { PolywireError, quote } from "../../errors/index.js";
import { parseItem, splitOutsideQuotes } from "../../formats/header-items.js";

/**
 * Refuses a Content-Type from which a service could take another boundary, charset or version than we did. Parsers differ
 * on a repeated parameter and on RFC 2231's `name*`, and PHP looks for the first "boundary" anywhere.
 */
export function requireOneReading(header = ""): void {
  const names = new Set<string>();
  for (const pair of splitOutsideQuotes(header, ";").slice(1))
    for (const name of parseItem(`;${pair}`).parameters.keys()) {
      if (names.has(name) || name.includes("*") || (name !== "boundary" && /boundary/i.test(pair)))
        throw new PolywireError(
          "bad_parameter",
          `With its parameter ${quote(name)}, the Content-Type has more than one reading`,
        );
      names.add(name);
    }
}
