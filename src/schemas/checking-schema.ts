import { type Fault, validationFailed } from "../value/errors.js";
import type { Shape } from "../value/shape.js";
import type { Value } from "../value/value.js";
import type { Schema } from "./schema.js";

/** A schema that only judges: the value that passes is the very one that came in. */
export function checkingSchema(
  identity: Pick<Schema, "name" | "kind" | "file">,
  findFaults: (value: Value) => readonly Fault[],
  findShape: () => Shape,
): Schema<Value> {
  let shape: Shape | undefined;
  return {
    ...identity,
    fromValue(value, context): Value {
      const faults = context.validate ? findFaults(value) : [];
      if (faults.length > 0) throw validationFailed(identity.name, faults);
      return value;
    },
    toValue: (value): Value => value,
    shape(): Shape {
      shape ??= findShape();
      return shape;
    },
  };
}
