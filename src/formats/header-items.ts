/** The syntax that headers such as Content-Type and Accept share. */

/** One element of a header such as Accept: a lower-case name, and parameters with lower-case keys. */
export interface HeaderItem {
  readonly name: string;
  readonly parameters: ReadonlyMap<string, string>;
}

export function splitOutsideQuotes(text: string, separator: string): string[] {
  const parts: string[] = [];
  let start = 0;
  let quoted = false;
  for (let at = 0; at < text.length; at++) {
    if (quoted && text[at] === "\\") at++;
    else if (text[at] === '"') quoted = !quoted;
    else if (!quoted && text[at] === separator) {
      parts.push(text.slice(start, at));
      start = at + 1;
    }
  }
  return [...parts, text.slice(start)];
}

/** The elements of a comma-separated header, as they were written. */
export function splitList(header: string): string[] {
  return splitOutsideQuotes(header, ",").flatMap((item) => item.trim() || []);
}

export function parseItem(text: string): HeaderItem {
  const [name, ...pairs] = splitOutsideQuotes(text, ";");
  const parameters = new Map<string, string>();
  for (const pair of pairs) {
    const equals = pair.indexOf("=");
    if (equals < 0) continue;
    const value = pair.slice(equals + 1).trim();
    const unquoted = value.startsWith('"') ? value.slice(1, -1).replace(/\\(.)/g, "$1") : value;
    parameters.set(pair.slice(0, equals).trim().toLowerCase(), unquoted);
  }
  return { name: name.trim().toLowerCase(), parameters };
}

export interface WeightedItem extends HeaderItem {
  readonly weight: number;
}

/** The elements of an Accept-like header, `q` taken out. One with an unreadable `q` is left out. */
export function parseWeighted(header: string): WeightedItem[] {
  return splitOutsideQuotes(header, ",").flatMap((text) => {
    const { name, parameters } = parseItem(text);
    const q = parameters.get("q") ?? "1";
    if (name === "" || !/^(?:[01](?:\.\d*)?|\.\d+)$/.test(q) || Number(q) > 1) return [];
    return [{ name, weight: Number(q), parameters: new Map([...parameters].filter(([key]) => key !== "q")) }];
  });
}

/** Whether a range such as `image/*`, or a plain type, takes the type with this name. */
export function covers(range: string, name: string): boolean {
  const parts = range.split("*");
  return (
    range === name ||
    range === "*/*" ||
    (parts.length === 2 && name.startsWith(parts[0]) && name.endsWith(parts[1]))
  );
}
