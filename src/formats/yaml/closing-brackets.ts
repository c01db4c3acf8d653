/**
 * People close a flow collection under its key, as in JSON, and most readers allow it. YAML 1.2 wants that line indented
 * further, so it is given the indentation before js-yaml sees it again.
 */

export interface Indented {
  readonly text: string;
  /** For each line that was changed, where it starts in the old text and where its bracket is in the new one. */
  readonly changes: readonly { readonly start: number; readonly at: number }[];
}

/** Undefined where that would more than double the text. The lines that start at `except` are left alone. */
export function indentClosingBrackets(original: string, except: ReadonlySet<number>): Indented | undefined {
  const changes: { start: number; at: number }[] = [];
  let [added, inner] = [0, 0];
  const text = original.replace(
    /^( *)(?:([\]}])|(?:- +)*(?=[^\s#]))/gm,
    (lead, spaces: string, bracket, start) => {
      if (!bracket) inner = lead.length;
      if (!bracket || except.has(start) || added > original.length + 1024) return lead;
      const padding = Math.max(1, inner + 1 - spaces.length);
      added += padding;
      changes.push({ start, at: start + added + spaces.length });
      return " ".repeat(padding) + lead;
    },
  );
  return added > original.length + 1024 ? undefined : { text, changes };
}
