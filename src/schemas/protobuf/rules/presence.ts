/** Whether a field has to be set, and when its rules are waived. */
import type { ValueMap } from "../../../value/value.js";
import type { ProtobufField } from "../model.js";
import type { Declared } from "./declared.js";

const IGNORE_MODES = ["IGNORE_UNSPECIFIED", "IGNORE_IF_ZERO_VALUE", "IGNORE_ALWAYS"] as const;

export function readIgnore(declared: Declared): (typeof IGNORE_MODES)[number] | undefined {
  const mode = declared.choice("ignore", IGNORE_MODES);
  if (mode === "IGNORE_ALWAYS") declared.discard();
  return mode;
}

export function hasRequiredBehavior(field: ProtobufField): boolean {
  const behaviors = field.options.get("google.api.field_behavior");
  return Array.isArray(behaviors) && behaviors.includes("REQUIRED");
}

export function requiresValue(rules: ValueMap): boolean {
  return rules.get("required") === true && rules.get("ignore") !== "IGNORE_ALWAYS";
}
