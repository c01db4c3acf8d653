/** The parser takes all that follows a bare `&` for the name of an entity, and so reports a fault further down. */

const SKIPPED_OR_BARE =
  /<!\[CDATA\[.*?(?:\]\]>|$)|<!--.*?(?:-->|$)|<\?.*?(?:\?>|$)|<!DOCTYPE[^>]*|&(?![#\p{L}_:][\p{L}\p{N}_:.-]{0,100};)/gsu;

/** Where the first `&` that starts no reference is, if it lies before `end`. */
export function findBareAmpersand(text: string, end: number): number | undefined {
  for (const { 0: found, index } of text.matchAll(SKIPPED_OR_BARE)) {
    if (index >= end) return undefined;
    if (found === "&") return index;
  }
  return undefined;
}
