/** An operation's path, such as `/files/{name}.json`. */
import { quote } from "../../errors/index.js";
import { decodeLeniently } from "../routing/interpretations.js";
import { decodeSegment, type Segment } from "../routing/router.js";
import { matchTemplate } from "../routing/template.js";

export interface OperationPath {
  readonly segments: readonly Segment[];
  /** For each segment, the names of its variables. */
  readonly names: readonly (readonly string[])[];
}

/** The text at even indexes, and the variables' names at odd ones. */
export const splitAtVariables = (path: string): string[] => path.split(/\{([^{}]+)\}/);

function segmentOf(texts: readonly string[]): Segment {
  if (texts.length === 1) return { literal: texts[0] };
  return texts.length === 2 && texts.join("") === "" ? "*" : { template: texts };
}

export function parseOperationPath(path: string): OperationPath {
  const split = path.split("/").slice(1).map(splitAtVariables);
  const texts = split.map((parts) => parts.filter((_, at) => at % 2 === 0));
  if (/[{}]/.test(texts.join())) throw new Error(`the braces in the path ${quote(path)} do not pair up`);
  return {
    segments: texts.map((each) => segmentOf(each.map(decodeLeniently))),
    names: split.map((parts) => parts.filter((_, at) => at % 2 === 1)),
  };
}

/** What a matched path gives for a variable, percent-encoded. A path may hold it more than once. */
export function valuesInPath(
  { segments, names }: OperationPath,
  sent: readonly string[],
  name: string,
): string[] {
  return segments.flatMap((segment, at) => {
    if (!names[at].includes(name)) return [];
    if (typeof segment === "string" || "literal" in segment) return sent[at];
    const values = matchTemplate(segment.template, decodeSegment(sent[at])) ?? [];
    return values
      .filter((_, index) => names[at][index] === name)
      .map((value) => value.replaceAll("%", "%25"));
  });
}
