/** Checks on a message that is already assembled. */
import type { Options } from "../../formats/options.js";
import { checkShape } from "./checks.js";
import { outputName, reaches } from "./fields.js";
import type { IssueList } from "./issues.js";
import type { Element, MapKey, Message, MessageType } from "./model.js";

const reachesRequired = reaches(({ required }) => required);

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
