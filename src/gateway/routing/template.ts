/** A path segment that mixes text and variables, such as `{name}.json`. */

/** The texts around its variables, so one more than there are variables. */
export type Template = readonly string[];

/** The variables' values, none of them empty. An earlier variable takes as much as it can. */
export function matchTemplate(template: Template, segment: string): string[] | undefined {
  const [first, last] = [template[0], template[template.length - 1]];
  if (!segment.startsWith(first) || !segment.endsWith(last)) return undefined;
  const values: string[] = [];
  let end = segment.length - last.length;
  for (let at = template.length - 2; at >= 0; at--) {
    const text = template[at];
    const found = at === 0 ? 0 : segment.lastIndexOf(text, end - text.length - 1);
    if (found < 0 || found + text.length >= end) return undefined;
    values.unshift(segment.slice(found + text.length, end));
    end = found;
  }
  return values;
}
