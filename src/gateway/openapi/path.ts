/** An operation's path, such as `/files/{name}.json`. */
import { decodeLeniently } from "../routing/interpretations.js";
import { decodeSegment, type Segment } from "../routing/router.js";
import { matchTemplate, type Template } from "../routing/template.js";

export interface OperationPath {
  readonly segments: readonly Segment[];
  /** For each segment, the names of its variables. */
  readonly names: readonly (readonly string[])[];
  /** Whether a variable may have this value. It finds the border between two variables with no text between them. */
  readonly allows?: (name: string, value: string) => boolean;
}

/** Each try checks a value, so without a limit a long segment would take quadratic time. */
const MAX_TRIES = 256;

/** The text at even indexes, and the variables' names at odd ones. */
export const splitAtVariables = (path: string): string[] => path.split(/\{([^{}]+)\}/);

function segmentOf(texts: readonly string[]): Segment {
  // A stray brace is a flaw, and was meant to be part of a variable.
  if (/[{}]/.test(texts.join())) return "*";
  if (texts.length === 1) return { literal: texts[0] };
  return texts.length === 2 && texts.join("") === "" ? "*" : { template: texts };
}

export function parseOperationPath(path: string): OperationPath {
  const split = path.split("/").slice(1).map(splitAtVariables);
  const texts = split.map((parts) => parts.filter((_, at) => at % 2 === 0));
  return {
    segments: texts.map((each) => segmentOf(each.map(decodeLeniently))),
    names: split.map((parts) => parts.filter((_, at) => at % 2 === 1)),
  };
}

/** Shares out a text among variables that touch. An earlier one takes as much as it can. */
function shareOut(
  text: string,
  names: readonly string[],
  allows: NonNullable<OperationPath["allows"]>,
): string[] | undefined {
  let tries = 0;
  function share(rest: string, at: number): string[] | undefined {
    if (at === names.length - 1) return allows(names[at], rest) ? [rest] : undefined;
    for (let end = rest.length - 1; end > 0 && tries++ < MAX_TRIES; end--) {
      const later = share(rest.slice(end), at + 1);
      if (later && allows(names[at], rest.slice(0, end))) return [rest.slice(0, end), ...later];
    }
    return undefined;
  }
  return share(text, 0);
}

function valuesInSegment(
  template: Template,
  names: readonly string[],
  segment: string,
  allows: OperationPath["allows"],
): string[] {
  const values = matchTemplate(template, segment) ?? [];
  for (let start = 0, end = 1; allows && end <= values.length; end++) {
    if (end < values.length && template[end] === "") continue;
    const shares =
      end - start > 1 && shareOut(values.slice(start, end).join(""), names.slice(start, end), allows);
    if (shares) values.splice(start, shares.length, ...shares);
    start = end;
  }
  return values;
}

/** What a matched path gives for a variable, percent-encoded. A path may hold it more than once. */
export function valuesInPath(
  { segments, names, allows }: OperationPath,
  sent: readonly string[],
  name: string,
): string[] {
  return segments.flatMap((segment, at) => {
    if (!names[at].includes(name)) return [];
    if (typeof segment === "string" || "literal" in segment) return sent[at];
    return valuesInSegment(segment.template, names[at], decodeSegment(sent[at]), allows)
      .filter((_, index) => names[at][index] === name)
      .map((value) => value.replaceAll("%", "%25"));
  });
}
