/** Checks on a message that is already assembled. */
import { type Issue, type PathSegment, pointer } from "../../errors/index.js";
import type { Options } from "../../formats/options.js";
import { cached } from "../../util/memoize.js";
import type { Value } from "../../value/value.js";
import { checkShape } from "./checks.js";
import { outputName } from "./fields.js";
import type { IssueList } from "./issues.js";
import type { Element, MapKey, Message, MessageType } from "./model.js";
import type { MessageRules } from "./rules/index.js";
import type { FieldPath } from "./rules/rule.js";
import { hasOwnSpelling, spelledName } from "./spellings.js";

const reachesRequired = cached((type: MessageType): boolean => {
  const reached = new Set([type]);
  for (const { fields } of reached) {
    for (const { required, messageType } of fields) {
      if (required) return true;
      if (messageType) reached.add(messageType);
    }
  }
  return false;
});

/** Reports the `required` fields that are missing, at any depth. */
export function checkRequired(
  type: MessageType,
  message: Message,
  options: Options,
  issues: IssueList,
): void {
  if (!reachesRequired(type)) return;
  checkShape(type, message, (field, problem) => issues.add(problem, outputName(field, options)));
  for (const field of type.fields) {
    const { messageType } = field;
    const value = message[field.slot];
    if (!messageType || value === undefined || !reachesRequired(messageType)) continue;
    issues.path.push(outputName(field, options));
    if (field.cardinality === "single") checkRequired(messageType, value as Message, options, issues);
    else {
      for (const [key, element] of (value as Element[] | Map<MapKey, Element>).entries()) {
        issues.path.push(String(key));
        checkRequired(messageType, element as Message, options, issues);
        issues.path.pop();
      }
    }
    issues.path.pop();
  }
}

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

export function* ruleIssues(
  rules: MessageRules,
  message: Message,
  options: Options,
  source?: Value,
): Iterable<Issue> {
  for (const fault of rules(message))
    yield { path: pathOf(fault.path, options, source), message: fault.message };
}
