import { type Fault, validationFailed } from "../value/errors.js";
import type { Value } from "../value/value.js";
import type { Schema } from "./schema.js";

/** A schema that only judges: the value that passes is the very one that came in. */
export function checkingSchema(
  identity: Pick<Schema, "name" | "kind" | "file">,
  findFaults: (value: Value) => readonly Fault[],
): Schema<Value> {
  return {
    ...identity,
    fromValue(value, context): Value {
      const faults = context.validate ? findFaults(value) : [];
      if (faults.length > 0) throw validationFailed(identity.name, faults);
      return value;
    },
    toValue: (value): Value => value,
  };
}
