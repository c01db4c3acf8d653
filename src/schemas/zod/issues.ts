import { type $ZodErrorMap, type $ZodIssue, type $ZodRawIssue, config, util } from "zod/v4/core";
import english from "zod/v4/locales/en.js";
import { type Issue, MAX_ISSUES, type Path, type PathSegment, pointer } from "../../errors/index.js";
import { noJsonForm } from "./view.js";

type Branch = readonly $ZodIssue[];

/** zod names an object after its class, in every language, and so gives the true name of what a symbol stands for. */
function withNamedInput(issue: $ZodRawIssue): $ZodRawIssue {
  if (typeof issue.input !== "symbol" || !noJsonForm.has(issue.input)) return issue;
  return { ...issue, input: Object.create({ constructor: { name: issue.input.description } }) };
}

/** zod/mini sets no language, and would call every issue "Invalid input". */
const localeError: $ZodErrorMap = (issue) => (config().localeError ?? english().localeError)(issue);

/** It goes in a run's context, since zod words the issues of a union's branches as it goes. */
export const errorMap: $ZodErrorMap = (given) => {
  const issue = withNamedInput(given);
  return config().customError?.(issue) ?? localeError(issue);
};

const isWrongType = ({ code, path }: $ZodIssue): boolean => code === "invalid_type" && path.length === 0;
const isWrongLiteral = (issue: $ZodIssue): boolean =>
  issue.code === "invalid_value" && issue.values.length === 1 && issue.path.length <= 1;

const inputAt = (input: unknown, { path }: $ZodIssue): unknown =>
  path.reduce((outer, key) => (outer as Record<PropertyKey, unknown> | undefined)?.[key], input);

/** The branch that fits the value's type and its literal fields, then its keys, and then the one with the fewest issues. */
function closest(branches: readonly Branch[], input: unknown): Branch | undefined {
  const isAbsentKey = (issue: $ZodIssue): boolean =>
    issue.path.length === 1 && inputAt(input, issue) === undefined;
  const distance = (issues: Branch): number =>
    issues.length + 10 * issues.filter(isAbsentKey).length + 1e6 * issues.filter(isWrongLiteral).length;
  const fitting = branches.filter(
    (issues) =>
      !issues.some((issue) => isWrongType(issue) || (isWrongLiteral(issue) && issue.path.length === 0)),
  );
  // Later branches read JSON's spellings of dates and bytes, so on a tie they are nearer to what was meant.
  return fitting.reverse().sort((one, other) => distance(one) - distance(other))[0];
}

/** The message for a value that fits no branch even roughly. */
function alternatives(branches: readonly Branch[]): string {
  const expected = branches.flat().flatMap((issue) => {
    if (issue.path.length > 0) return [];
    if (issue.code === "invalid_type") return issue.expected;
    return issue.code === "invalid_value" ? issue.values.map(util.stringifyPrimitive) : [];
  });
  return `expected ${[...new Set(expected)].slice(0, 20).join(" or ")}`;
}

function flatten(issue: $ZodIssue, outer: Path, input?: unknown): Issue[] {
  const path = [...outer, ...(issue.path as PathSegment[])];
  const inside = (issues: Branch): Issue[] =>
    issues.slice(0, MAX_ISSUES + 1).flatMap((inner) => flatten(inner, path, inputAt(input, inner)));
  if (issue.code === "unrecognized_keys") {
    return issue.keys
      .slice(0, MAX_ISSUES + 1)
      .map((key) => ({ path: pointer([...path, key]), message: "unexpected property" }));
  }
  if (issue.code === "invalid_element")
    return issue.issues
      .slice(0, MAX_ISSUES + 1)
      .flatMap((inner) => flatten(inner, [...path, String(issue.key)]));
  const own = [{ path: pointer(path), message: issue.message }];
  const hasParts =
    issue.code === "invalid_key" || (issue.code === "invalid_union" && issue.errors.length > 0);
  // A message that the schema's author wrote says more than its parts would.
  if (!hasParts || issue.message !== localeError(issue as $ZodRawIssue)) return own;
  if (issue.code === "invalid_key")
    return inside(issue.issues).map((inner) => ({ ...inner, message: `${issue.message}: ${inner.message}` }));
  const branch = closest(issue.errors, input);
  return branch
    ? inside(branch)
    : [{ ...own[0], message: `${issue.message}: ${alternatives(issue.errors)}` }];
}

export function issuesOf(raw: $ZodRawIssue): Issue[] {
  return flatten(util.finalizeIssue(raw, { error: errorMap }, config()), [], raw.input);
}
