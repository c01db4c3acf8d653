/** The path templates of google.api.http, with grpc-gateway's extensions. */
import { quote } from "../../errors/index.js";
import { decodeSegment, type Segment } from "../routing/router.js";

export interface Variable {
  readonly fieldPath: string;
  /** The segments of the template that it captures. */
  readonly start: number;
  readonly end: number;
}

export interface Template {
  readonly segments: readonly Segment[];
  readonly variables: readonly Variable[];
  readonly verb?: string;
}

/** After a variable, the verb starts at the first colon. After anything else, it starts at the last. */
const VERB_AFTER_VARIABLE = /^(.*\}):([^/{]*)$/s;
const VERB = /^(.*):([^/{}:]+)$/s;

function parseSegment(text: string): Segment {
  if (text === "*" || text === "**") return text;
  if (/[{}?#]/.test(text)) throw new Error(`${quote(text)} is not a segment`);
  return { literal: decodeSegment(text) };
}

export function parseTemplate(template: string): Template {
  if (!template.startsWith("/")) throw new Error("a path starts with a slash");
  const [, path = template, verb] = VERB_AFTER_VARIABLE.exec(template) ?? VERB.exec(template) ?? [];
  const segments: Segment[] = [];
  const variables: Variable[] = [];
  // A slash inside braces belongs to its variable.
  for (const part of path.slice(1).split(/\/(?![^{]*\})/)) {
    const [, fieldPath, pattern = "*"] = /^\{([\w.]+)(?:=([^{}]+))?\}$/.exec(part) ?? [];
    const start = segments.length;
    segments.push(...(fieldPath ? pattern.split("/") : [part]).map(parseSegment));
    if (!fieldPath) continue;
    if (variables.some((variable) => variable.fieldPath === fieldPath))
      throw new Error(`${fieldPath} is bound twice`);
    variables.push({ fieldPath, start, end: segments.length });
  }
  if (segments.indexOf("**") !== segments.lastIndexOf("**")) throw new Error("** can only appear once");
  // The router compares a verb as a URL spells it.
  return { segments, variables, verb: verb?.replace(/[^!-~]|[?#]/gu, encodeURIComponent) || undefined };
}

export function isOneSegment({ segments }: Template, { start, end }: Variable): boolean {
  return end === start + 1 && segments[start] !== "**";
}

/** One segment is decoded fully. Several keep `%2F`, which would otherwise read as one more of them. */
export function capture(template: Template, variable: Variable, sent: readonly string[]): string {
  // `**` stands for any number of segments, which moves all those after it.
  const wildcard = template.segments.indexOf("**");
  const place = (at: number): number => (at > wildcard ? at + sent.length - template.segments.length : at);
  if (isOneSegment(template, variable)) return decodeSegment(sent[place(variable.start)]);
  const pieces = sent.slice(place(variable.start), place(variable.end)).join("/").split(/(%2f)/i);
  return pieces.map((piece, at) => (at % 2 === 1 ? piece : decodeSegment(piece))).join("");
}
