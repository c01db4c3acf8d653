import { type $ZodRawIssue, config, util } from "zod/v4/core";
import english from "zod/v4/locales/en.js";
import { type Issue, MAX_ISSUES, type PathSegment, pointer } from "../../errors/index.js";

export function issuesOf(raw: $ZodRawIssue): Issue[] {
  // zod/mini sets no language, and would call every issue "Invalid input".
  const localeError = config().localeError ?? english().localeError;
  const issue = util.finalizeIssue(raw, undefined, { ...config(), localeError });
  const path = issue.path as PathSegment[];
  if (issue.code !== "unrecognized_keys") return [{ path: pointer(path), message: issue.message }];
  return issue.keys
    .slice(0, MAX_ISSUES + 1)
    .map((key) => ({ path: pointer([...path, key]), message: "unexpected property" }));
}
