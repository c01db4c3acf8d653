import { JSON_TOKEN } from "./locate.js";

/** Deeper levels are not indented further, or a small reply could grow without bound. */
const INDENTED_LEVELS = 16;

/** Changes only the white space, so every digit and escape stays. Undefined if the bytes are not JSON in UTF-8. */
export function indentJson(bytes) {
  let text;
  try {
    text = new TextDecoder("utf-8", { fatal: true }).decode(bytes);
    JSON.parse(text);
  } catch {
    return undefined;
  }
  let depth = 0;
  let last = "";
  const parts = text.match(JSON_TOKEN).map((token) => {
    const [opened, closes] = [last === "{" || last === "[", token === "}" || token === "]"];
    depth += Number(opened) - Number(closes);
    const startsLine = opened !== closes || last === ",";
    last = token;
    if (token === ":") return ": ";
    return startsLine ? `\n${"  ".repeat(Math.min(depth, INDENTED_LEVELS))}${token}` : token;
  });
  return parts.join("");
}
