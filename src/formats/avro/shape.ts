import { ANY, type FieldShape, type Shape } from "../../value/shape.js";
import { type AvroType, type RecordType, soleBranch, type UnionType } from "./types.js";
import { mayNeedName } from "./unions.js";

const LEAF_SHAPES = {
  null: ANY,
  boolean: { kind: "boolean" },
  int: { kind: "integer", bits: 32 },
  long: { kind: "integer", bits: 64 },
  float: { kind: "float", bits: 32 },
  double: { kind: "float", bits: 64 },
  bytes: { kind: "bytes" },
  fixed: { kind: "bytes" },
  string: { kind: "text" },
  enum: { kind: "text" },
} as const;

const origins = new WeakMap<Shape, AvroType>();

/** The type that `shapeOf` made this shape from, which says more than a shape can. */
export function avroTypeOfShape(shape: Shape): AvroType | undefined {
  return origins.get(shape);
}

function takesNull(type: AvroType): boolean {
  return type.kind === "null" || (type.kind === "union" && type.branches.some(takesNull));
}

/** With `isForColumns`, logical types stay what they are, and are not text. */
export function shapeOf(root: AvroType, isForColumns = false): Shape {
  const records = new Map<RecordType, Shape>();

  function ofRecord(type: RecordType): Shape {
    const fields: FieldShape[] = [];
    const shape: Shape = { kind: "record", name: type.name, fields };
    records.set(type, shape);
    for (const { name, aliases, type: member, default: fallback } of type.fields) {
      fields.push({ name, aliases, shape: of(member), optional: !!fallback, nullable: takesNull(member) });
    }
    return shape;
  }

  function ofUnion(type: UnionType): Shape {
    const sole = soleBranch(type);
    if (sole) return of(sole);
    if (type.branches.some((one) => mayNeedName(type, one))) return ANY;
    const kinds = new Set(type.branches.filter((one) => one.kind !== "null").map((one) => of(one).kind));
    if (kinds.size === 1 && kinds.has("text")) return LEAF_SHAPES.string;
    if (kinds.size === 1 && kinds.has("integer")) return LEAF_SHAPES.long;
    const isNumber = kinds.has("float") && kinds.size === (kinds.has("integer") ? 2 : 1);
    return isNumber ? { kind: "number" } : ANY;
  }

  function of(type: AvroType): Shape {
    switch (type.kind) {
      case "record":
        return records.get(type) ?? ofRecord(type);
      case "union":
        return ofUnion(type);
      case "array":
        return { kind: "list", item: of(type.member) };
      case "map":
        return { kind: "map", value: of(type.member) };
      default:
        return (isForColumns && type.logical?.column) || (type.logical?.shape ?? LEAF_SHAPES[type.kind]);
    }
  }

  // A copy, since leaves share their shapes.
  const shape = { ...of(root) };
  origins.set(shape, root);
  return shape;
}
