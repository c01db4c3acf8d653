/** Where the fields of a record go when their names are not written. */
import { quote } from "../../errors/index.js";
import type { FieldShape, OpenShape } from "../../value/shape.js";
import type { Value } from "../../value/value.js";

interface StructField {
  readonly name: string;
  /** Its index in an array, or its key in a numbered map. */
  readonly position: number;
  /** Whether nil in an array is null. Otherwise it means that the field is absent. */
  readonly isNullable: boolean;
}

/** A record whose field names are not written. */
export interface Struct {
  readonly form: "array" | "numbered";
  /** The number of items in the array form, when every field is there. */
  readonly length: number;
  /** An array that is read must reach the last required field. */
  readonly leastRead: number;
  readonly leastWritten: number;
  /** The fields for which nil is null, so that it cannot stand for their absence. */
  readonly nullables: readonly StructField[];
  readonly byName: ReadonlyMap<string, StructField>;
  readonly byPosition: ReadonlyMap<Value, StructField>;
}

/** Every position before the last takes a byte in each record. */
const LAST_ARRAY_POSITION = 4095;
const LAST_NUMBER = 2 ** 31 - 1;

export function structLayout(
  form: Struct["form"],
  fields: readonly Omit<FieldShape, "shape">[],
  isPadded: boolean,
): { struct: Struct } | { conflict: string } {
  const [least, most] = form === "array" ? [0, LAST_ARRAY_POSITION] : [-LAST_NUMBER, LAST_NUMBER];
  const byName = new Map<string, StructField>();
  const byPosition = new Map<Value, StructField>();
  let [length, leastRead] = [0, 0];
  for (const [
    order,
    { name, aliases = [], index, number, optional, nullable, isNilAbsent },
  ] of fields.entries()) {
    const position = index ?? (form === "array" ? order : number);
    if (position === undefined) return { conflict: `structs=numbered needs an x-index on ${quote(name)}` };
    if (typeof position !== "number" || !Number.isInteger(position) || position < least || position > most) {
      return { conflict: `the x-index of ${quote(name)} must be one whole number from ${least} to ${most}` };
    }
    const conflicting = byPosition.get(position);
    if (conflicting) {
      const names = `${quote(conflicting.name)} and ${quote(name)}`;
      return { conflict: `${names} both have position ${position}; give each its own x-index` };
    }
    const field = { name, position, isNullable: nullable && !isNilAbsent };
    byPosition.set(position, field);
    for (const alias of aliases) if (!byName.has(alias)) byName.set(alias, field);
    byName.set(name, field);
    length = Math.max(length, position + 1);
    if (!optional) leastRead = Math.max(leastRead, position + 1);
  }
  const leastWritten = isPadded ? length : leastRead;
  const nullables = [...byPosition.values()].filter(({ isNullable }) => isNullable);
  return { struct: { form, length, leastRead, leastWritten, nullables, byName, byPosition } };
}

/** The key of a record that has one field, which it requires. */
function soleKeyOf(shape: OpenShape): string | undefined {
  const fields = shape.keys?.length === 1 ? shape.recordFields?.() : undefined;
  return fields?.[0].optional === false && fields[0].index === undefined ? fields[0].name : undefined;
}

/**
 * Whether a union is an enum as Rust writes one: each variant is its name, or an object with its name as the only key.
 * Such an object keeps its key, which is all that tells it from the others.
 */
export function isEnum(branches: NonNullable<OpenShape["branches"]>): boolean {
  const keys = new Set<string>();
  let hasNames = false;
  for (const { types, shape: shapeOf } of branches) {
    if (types?.join() === "null") continue;
    const shape = shapeOf();
    if (shape.kind !== "any") return false;
    const key = soleKeyOf(shape);
    if (key !== undefined && !keys.has(key)) keys.add(key);
    else if (types?.join() === "string" && shape.declared?.isLiteral) hasNames = true;
    else return false;
  }
  return keys.size > (hasNames ? 0 : 1);
}
