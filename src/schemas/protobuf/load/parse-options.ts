/** The syntax of options: dotted names, constants, and values in the text format. */
import type { Literal, OptionEntry } from "./records.js";
import type { Tokens } from "./tokens.js";

function parseAggregateEntry(tokens: Tokens): OptionEntry {
  const { line } = tokens.current;
  const extension = tokens.accept("[");
  const name = extension ? tokens.dottedName() : tokens.name();
  if (extension && tokens.at("/")) tokens.fail("an expanded Any is not supported in an option");
  if (extension) tokens.expect("]");
  if (!tokens.accept(":") && !["{", "<", "["].includes(tokens.current.text)) tokens.unexpected('":"');
  const value = tokens.accept("[") ? parseList(tokens) : parseLiteral(tokens);
  if (!tokens.accept(",")) tokens.accept(";");
  return { name, extension, value, line };
}

function parseList(tokens: Tokens): Literal {
  const items: Literal[] = [];
  while (!tokens.accept("]")) {
    if (items.length > 0) tokens.expect(",");
    items.push(parseLiteral(tokens));
  }
  return { kind: "list", items };
}

function parseLiteral(tokens: Tokens): Literal {
  if (tokens.current.kind === "string") return { kind: "string", bytes: tokens.bytes() };
  if (tokens.at("{") || tokens.at("<")) {
    const close = tokens.take() === "{" ? "}" : ">";
    const entries: OptionEntry[] = [];
    while (!tokens.accept(close)) entries.push(tokens.nested(() => parseAggregateEntry(tokens)));
    return { kind: "message", entries, dotted: false };
  }
  const sign = tokens.accept("-") ? "-" : "";
  if (!sign) tokens.accept("+");
  const { kind } = tokens.current;
  if (kind !== "name" && kind !== "number") tokens.unexpected("a value");
  return { kind: "word", text: sign + tokens.take() };
}

function parseOption(tokens: Tokens): OptionEntry {
  const { line } = tokens.current;
  const extension = tokens.accept("(");
  const name = extension ? tokens.dottedName() : tokens.name();
  if (extension) tokens.expect(")");
  if (tokens.accept(".")) {
    const entries = [tokens.nested(() => parseOption(tokens))];
    return { name, extension, line, value: { kind: "message", entries, dotted: true } };
  }
  tokens.expect("=");
  return { name, extension, line, value: parseLiteral(tokens) };
}

/** Reads `option … ;` into `options`, if that is what comes next. */
export function acceptOption(tokens: Tokens, options: OptionEntry[]): boolean {
  if (!tokens.accept("option")) return false;
  options.push(parseOption(tokens));
  tokens.expect(";");
  return true;
}

/** Reads the `[a = 1, b = 2]` that may follow a number. */
export function parseBracketedOptions(tokens: Tokens): OptionEntry[] {
  const options: OptionEntry[] = [];
  if (!tokens.accept("[")) return options;
  do options.push(parseOption(tokens));
  while (tokens.accept(","));
  tokens.expect("]");
  return options;
}
