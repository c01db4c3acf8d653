// Finds the place in a payload's text that a refusal is about. A range is [start, end].

export const JSON_TOKEN = /"(?:[^"\\]|\\.)*"|[{}[\]:,]|[^\s{}[\]:,"]+/g;

/** The range of each value in valid JSON, by its JSON Pointer. */
export function jsonRanges(text) {
  const ranges = new Map();
  const open = [];
  for (const { 0: token, index } of text.matchAll(JSON_TOKEN)) {
    const parent = open.at(-1);
    if (token === "}" || token === "]") ranges.get(open.pop().pointer)[1] = index + 1;
    else if (token === ",") parent.key = parent.isList ? parent.key + 1 : undefined;
    else if (parent && parent.key === undefined)
      parent.key = JSON.parse(token).replaceAll("~", "~0").replaceAll("/", "~1");
    else if (token !== ":") {
      const pointer = parent ? `${parent.pointer}/${parent.key}` : "";
      ranges.set(pointer, [index, index + token.length]);
      const isList = token === "[";
      if (isList || token === "{") open.push({ pointer, isList, key: isList ? 0 : undefined });
    }
  }
  return ranges;
}

function rangeOfLine(text, line, column = 1) {
  const lines = text.split("\n");
  if (line > lines.length) return undefined;
  const start = lines.slice(0, line - 1).reduce((sum, each) => sum + each.length + 1, 0);
  const end = start + lines[line - 1].length;
  const before = [...lines[line - 1]].slice(0, column - 1).join("");
  return [Math.max(start, Math.min(start + before.length, end - 1)), end];
}

/** A missing key is marked at the bracket of the map that lacks it. */
function rangeInJson(ranges, path) {
  if (ranges.has(path)) return ranges.get(path);
  const [start] = rangeInJson(ranges, path.slice(0, path.lastIndexOf("/")));
  return [start, start + 1];
}

/** With no parser for the format, only a key that occurs once is certain. */
function rangeOfKey(text, path) {
  const key = path.split("/").at(-1);
  if (!/^[a-z_][\w-]*$/i.test(key)) return undefined;
  const found = [
    ...text.matchAll(new RegExp(`(?<![\\w-])${key}(?=["']?[ \\t]*[:=])|(?<=<)${key}(?=[ >])`, "g")),
  ];
  return found.length === 1 ? [found[0].index, found[0].index + key.length] : undefined;
}

export function faultsIn(text, formatName, { line, column, detail, errors = [] }) {
  if (line !== undefined) return [{ range: rangeOfLine(text, line, column), message: detail }];
  let ranges;
  try {
    if (formatName === "json") JSON.parse(text);
    ranges = formatName === "json" && jsonRanges(text);
  } catch {
    return [];
  }
  return errors.map(({ path, message }) => ({
    range: ranges ? rangeInJson(ranges, path) : rangeOfKey(text, path),
    message,
  }));
}
