import { type Issue, type PathSegment, pointer } from "../../../errors/index.js";
import type { Options } from "../../../formats/options.js";
import type { Value } from "../../../value/value.js";
import { hasOwnSpelling, spelledName } from "../spellings.js";
import type { FieldPath } from "./rule.js";

/** The path of a rule fault, with each field named as it is in `source`, the value that was sent. */
function pathOf(steps: FieldPath, options: Options, source: Value | undefined): string {
  const path: PathSegment[] = [];
  let here = source;
  let isOpaque = false;
  for (const step of steps) {
    if ("slot" in step) {
      // The fields inside a Timestamp or a wrapper have no place in a document.
      if (isOpaque) break;
      isOpaque = step.messageType !== undefined && hasOwnSpelling(step.messageType);
      const name = spelledName(step, here, options);
      path.push(name);
      here = here instanceof Map ? here.get(name) : undefined;
    } else if ("index" in step) {
      path.push(step.index);
      here = Array.isArray(here) ? here[step.index] : undefined;
    } else {
      const { key } = step;
      path.push(String(key));
      here =
        here instanceof Map ? (here.get(String(key)) ?? here.get(key) ?? here.get(Number(key))) : undefined;
    }
  }
  return pointer(path);
}

/** A schema may state one rule in two kinds of option, which is still one issue. */
export function spellIssues(
  found: readonly Issue<FieldPath>[],
  options: Options,
  source?: Value,
): Iterable<Issue> {
  const spelled = found.map(({ path, message }) => ({ path: pathOf(path, options, source), message }));
  return new Map(spelled.map((issue) => [`${issue.message} ${issue.path}`, issue])).values();
}
