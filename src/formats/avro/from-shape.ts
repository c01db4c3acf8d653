import { type PathSegment, unrepresentable } from "../../errors/index.js";
import type { FieldShape, LogicalShape, RecordShape, Shape } from "../../value/shape.js";
import type { Value, ValueMap } from "../../value/value.js";
import { rootSite } from "./declarations.js";
import { MAX_TYPE_DEPTH, SchemaParser } from "./parse.js";
import { type AvroType, isAvroName } from "./types.js";

const RESERVED =
  /^(?:null|boolean|int|long|float|double|bytes|string|array|map|union|record|enum|fixed|error)$/;

const object = (members: Record<string, Value>): ValueMap => new Map(Object.entries(members));

function logicalType(shape: LogicalShape): Value {
  if (shape.name === "decimal")
    return object({ type: "bytes", logicalType: "decimal", precision: shape.precision, scale: shape.scale });
  if (shape.name === "date") return object({ type: "int", logicalType: "date" });
  if (shape.name === "uuid") return object({ type: "string", logicalType: "uuid" });
  if (shape.name !== "time" && shape.name !== "timestamp") return "string";
  const unit = ["millis", "millis", "micros", "nanos"][shape.unit];
  const prefix = shape.name === "timestamp" && !shape.zone && !shape.isInstant ? "local-" : "";
  return object({
    type: shape.name === "time" && unit === "millis" ? "int" : "long",
    logicalType: `${prefix}${shape.name}-${unit}`,
  });
}

/** The Avro type for a shape that `inferShape` has made concrete. */
export function typeForShape(root: RecordShape, timeUnit: "micros" | "nanos"): AvroType {
  const taken = new Set<string>();

  function field({ name, shape, nullable }: FieldShape, path: PathSegment[]): Value {
    if (!isAvroName(name)) {
      throw unrepresentable(path, "an Avro field's name has only letters, _ and, after the first, digits");
    }
    const type = declare(shape, path);
    return object(nullable ? { name, type: ["null", type], default: null } : { name, type });
  }

  function record(shape: RecordShape, path: PathSegment[]): Value {
    const last = shape.name?.split(".").at(-1) ?? "";
    const stem = isAvroName(last) && !RESERVED.test(last) ? last : "Record";
    let name = stem;
    for (let serial = taken.size + 1; taken.has(name); serial++) name = `${stem}${serial}`;
    taken.add(name);
    const fields = shape.fields.map((one) => field(one, [...path, one.name]));
    return object({ type: "record", name, fields });
  }

  function declare(shape: Shape, path: PathSegment[]): Value {
    // Each level may be a union as well.
    if (path.length * 2 >= MAX_TYPE_DEPTH) throw unrepresentable(path, "it is nested too deeply for Avro");
    switch (shape.kind) {
      case "record":
        return record(shape, path);
      case "list":
        return object({ type: "array", items: ["null", declare(shape.item, [...path, "*"])] });
      case "map":
        return object({ type: "map", values: ["null", declare(shape.value, [...path, "*"])] });
      case "integer":
        return (shape.bits ?? 64) < (shape.unsigned ? 32 : 64) ? "int" : "long";
      case "float":
        return shape.bits === 32 ? "float" : "double";
      case "timestamp":
        return object({ type: "long", logicalType: `timestamp-${timeUnit}` });
      case "logical":
        return logicalType(shape);
      case "boolean":
      case "bytes":
        return shape.kind;
      default:
        return "string";
    }
  }

  return new SchemaParser().parse(declare(root, []), rootSite(0));
}
