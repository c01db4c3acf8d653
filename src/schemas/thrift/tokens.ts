import { quote, SourceError } from "../../errors/index.js";
import { lineCounter } from "../../formats/line-index.js";

export interface Token {
  readonly kind: "name" | "number" | "string" | "mark" | "end";
  /** A string's is without its quotes and escapes. */
  readonly text: string;
  readonly line: number;
  /** The documentation comment before it. */
  readonly comment?: string;
}

const TOKEN =
  /(?<space>\s+|(?:\/\/|#).*)|(?<block>\/\*[\s\S]*?\*\/)|(?<number>[+-]?(?:0x[\da-f]+|(?:\d*\.)?\d+(?:e[+-]?\d+)?))|(?<name>[a-z_][\w.]*)|(?<string>"(?:[^"\\\r\n]|\\.)*"|'(?:[^'\\\r\n]|\\.)*')|(?<mark>[{}()<>[\]:;,=*&])/iy;
const ESCAPED: Readonly<Record<string, string>> = {
  n: "\n",
  r: "\r",
  t: "\t",
  '"': '"',
  "'": "'",
  "\\": "\\",
};

function whyUnreadable(rest: string): string {
  if (rest.startsWith("/*")) return "the comment is never closed";
  return /^["']/.test(rest) ? "the string is not closed on its line" : `unexpected ${quote(rest[0])}`;
}

/** The last token is of the kind `end`. */
export function tokenize(source: string, file: string): Token[] {
  const tokens: Token[] = [];
  const lineAt = lineCounter(source);
  let comment: string | undefined;
  for (let at = 0; at < source.length; at = TOKEN.lastIndex) {
    TOKEN.lastIndex = at;
    const line = lineAt(at);
    const fail = (reason: string): never => {
      throw new SourceError(file, line, reason);
    };
    const match = TOKEN.exec(source) ?? fail(whyUnreadable(source.slice(at, at + 2)));
    const [text] = match;
    const kind = Object.keys(match.groups ?? {}).find((name) => match.groups?.[name]);
    if (kind === "block" && /^\/\*\*[^/]/.test(text))
      comment = text
        .slice(3, -2)
        .replace(/\r\n?/g, "\n")
        .replace(/^[ \t]*\*? ?/gm, "")
        .trim();
    if (kind === "space" || kind === "block") continue;
    const unescaped = (_: string, letter: string): string =>
      ESCAPED[letter] ?? fail(`\\${letter} is not an escape in Thrift`);
    tokens.push({
      kind: kind as Token["kind"],
      text: kind === "string" ? text.slice(1, -1).replace(/\\(.)/g, unescaped) : text,
      line,
      comment,
    });
    comment = undefined;
  }
  return [...tokens, { kind: "end", text: "", line: lineAt(source.length) }];
}
