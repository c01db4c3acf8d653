/** Fills a path template, so that no value can lead to another path. */
import { escapeUrlPart, refuseField } from "../../../convert/http-rule/url-writer.js";
import type { Options } from "../../../formats/options.js";
import { isLiteral, type Segment } from "../../routing/router.js";
import type { Binding, PathField } from "../binding.js";
import { isOneSegment } from "../template.js";

/** Some servers decode a path before they resolve it, read a backslash as a slash, or cut a segment at a semicolon. */
const DOT_SEGMENT = /(?:^|[/\\])\.\.?(?:$|[/\\;])/;

const spell = (segment: Segment): string => (isLiteral(segment) ? segment.literal : String(segment));

function fits(pattern: readonly Segment[], pieces: readonly string[]): boolean {
  const wildcard = pattern.indexOf("**");
  const extra = pieces.length - pattern.length;
  if (pieces.includes("") || (wildcard < 0 ? extra !== 0 : extra < -1)) return false;
  return pattern.every(
    (segment, at) => !isLiteral(segment) || segment.literal === pieces[at > wildcard ? at + extra : at],
  );
}

function piecesOf({ template }: Binding, variable: PathField, value: string, options: Options): string[] {
  const refuse = (problem: string): never => refuseField(variable.fields, options, problem);
  if (value === "") refuse("it is a part of the path, so it cannot be empty");
  if (DOT_SEGMENT.test(value)) refuse("it is a part of the path, so it cannot have . or .. as a segment");
  const pattern = template.segments.slice(variable.start, variable.end);
  const pieces = isOneSegment(template, variable) ? [value] : value.split("/");
  // Some servers decode `%2F` and `%5C` before they route, so no escape is safe.
  if (pieces.some((piece) => /[/\\]/.test(piece)))
    refuse("it is a part of the path, so it cannot have a slash or a backslash within a segment");
  if (!fits(pattern, pieces)) refuse(`it must have the form ${pattern.map(spell).join("/")}`);
  return pieces;
}

/** `values` has one text for each of the binding's path fields. */
export function fillPath(binding: Binding, values: readonly string[], options: Options): string {
  const { template, pathFields } = binding;
  const segments = template.segments.flatMap((segment, at) => {
    const index = pathFields.findIndex(({ start, end }) => at >= start && at < end);
    // What a template spells out stays as it is, where a path allows that.
    if (index < 0) return spell(segment).replace(/[^\w.~!$&'()*+,;=:@-]/gu, encodeURIComponent);
    const variable = pathFields[index];
    return at === variable.start
      ? piecesOf(binding, variable, values[index], options).map(escapeUrlPart)
      : [];
  });
  return `/${segments.join("/")}${template.verb ? `:${template.verb}` : ""}`;
}
