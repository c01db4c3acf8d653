/**
 * People close a flow collection under its key, as in JSON, and most readers allow it. YAML 1.2 wants that line indented
 * further, so it is given the indentation before js-yaml sees it again.
 */
import { TextBuilder } from "../../util/long-text.js";

export interface Indented {
  readonly text: string;
  /** For each line that was changed, where it starts in the old text and where its bracket is in the new one. */
  readonly changes: readonly { readonly start: number; readonly at: number }[];
}

/** Undefined where that would more than double the text, or change over `most` lines. Those that start at `except` are left alone. */
export function indentClosingBrackets(
  original: string,
  except: ReadonlySet<number>,
  most: number,
): Indented | undefined {
  const changes: { start: number; at: number }[] = [];
  const text = new TextBuilder();
  let [added, inner, copied] = [0, 0, 0];
  for (const match of original.matchAll(/^( *)(?:([\]}])|(?:- +)*(?=[^\s#]))/gm)) {
    const { 0: lead, 1: spaces, 2: bracket, index: start } = match;
    if (!bracket) inner = lead.length;
    if (!bracket || except.has(start)) continue;
    const padding = Math.max(1, inner + 1 - spaces.length);
    added += padding;
    if (added > original.length + 1024 || changes.length === most) return undefined;
    changes.push({ start, at: start + added + spaces.length });
    text.add(original.slice(copied, start) + " ".repeat(padding));
    copied = start;
  }
  text.add(original.slice(copied));
  return { text: text.finish(), changes };
}
