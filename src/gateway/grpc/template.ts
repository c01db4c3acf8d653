/** The path templates of google.api.http. */
import { quote } from "../../errors/index.js";
import { decodeSegment, type Segment } from "../routing/router.js";

export interface Variable {
  readonly fieldPath: string;
  /** The segments that it captures. There is no end where it runs to the end of the path. */
  readonly start: number;
  readonly end?: number;
}

export interface Template {
  readonly segments: readonly Segment[];
  readonly variables: readonly Variable[];
  readonly verb?: string;
}

function parseSegment(text: string): Segment {
  if (text === "*" || text === "**") return text;
  if (/[*{}?#]/.test(text)) throw new Error(`${quote(text)} is not a segment`);
  return { literal: decodeSegment(text) };
}

export function parseTemplate(template: string): Template {
  if (!template.startsWith("/")) throw new Error("a path starts with a slash");
  const [, path, verb] = /^\/(.*?)(?::([^/{}:]+))?$/s.exec(template) ?? [];
  const segments: Segment[] = [];
  const variables: Variable[] = [];
  // A slash inside braces belongs to its variable.
  for (const part of path.split(/\/(?![^{]*\})/)) {
    const [, fieldPath, pattern = "*"] = /^\{([\w.]+)(?:=([^{}]+))?\}$/.exec(part) ?? [];
    const start = segments.length;
    segments.push(...(fieldPath ? pattern.split("/") : [part]).map(parseSegment));
    if (!fieldPath) continue;
    if (variables.some((variable) => variable.fieldPath === fieldPath))
      throw new Error(`${fieldPath} is bound twice`);
    variables.push({ fieldPath, start, end: segments.at(-1) === "**" ? undefined : segments.length });
  }
  if (segments.slice(0, -1).includes("**")) throw new Error("** can only be the last segment");
  return { segments, variables, verb };
}

/** One segment is decoded fully. Several keep `%2F`, which would otherwise read as one more of them. */
export function capture({ start, end }: Variable, segments: readonly string[]): string {
  if (end === start + 1) return decodeSegment(segments[start]);
  const pieces = segments.slice(start, end).join("/").split(/(%2f)/i);
  return pieces.map((piece, at) => (at % 2 === 1 ? piece : decodeSegment(piece))).join("");
}
