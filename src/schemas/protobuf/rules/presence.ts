/** Whether a field has to be set, and when its rules are waived. */
import type { Field } from "../model.js";
import type { Declared } from "./declared.js";

export const FIELD_OPTION = "buf.validate.field";

const IGNORE_MODES = ["IGNORE_UNSPECIFIED", "IGNORE_IF_ZERO_VALUE", "IGNORE_ALWAYS"] as const;

export function readIgnore(declared: Declared): (typeof IGNORE_MODES)[number] | undefined {
  const mode = declared.choice("ignore", IGNORE_MODES);
  if (mode === "IGNORE_ALWAYS") declared.discard();
  return mode;
}

export function hasRequiredBehavior(field: Field): boolean {
  const behaviors = field.options.get("google.api.field_behavior");
  return Array.isArray(behaviors) && behaviors.includes("REQUIRED");
}

/** On a member of a oneof, `field_behavior` requires the oneof: APIs mark every alternative that way. */
export function isRequiredByRule(field: Field): boolean {
  if (hasRequiredBehavior(field) && !field.oneof) return true;
  const rules = field.options.get(FIELD_OPTION);
  return rules instanceof Map && rules.get("required") === true && rules.get("ignore") !== "IGNORE_ALWAYS";
}

/** Whether its label or a rule says that the field has to be set. */
export function isRequired(field: Field): boolean {
  return field.required || isRequiredByRule(field);
}
