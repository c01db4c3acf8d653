import { validationFailed } from "../../errors/index.js";
import { BINARY } from "../../formats/thrift/binary.js";
import { COMPACT } from "../../formats/thrift/compact.js";
import type { Protocol } from "../../formats/thrift/protocol.js";
import { once } from "../../util/memoize.js";
import { ANY, type FieldShape, type Shape } from "../../value/shape.js";
import type { Value, ValueMap } from "../../value/value.js";
import type { Schema, SchemaContext } from "../schema.js";
import { checkValue } from "./check.js";
import { decodeStruct } from "./decode.js";
import { encodeStruct } from "./encode.js";
import { BITS, hasPairs, type StructType, type ThriftField, type ThriftType } from "./model.js";

export interface ThriftSchema extends Schema<Value> {
  readonly type: ThriftType;
}

const protocolOf = ({ format }: SchemaContext): Protocol => (format === "thrift-compact" ? COMPACT : BINARY);

function shapeOf(type: ThriftType, records: Map<StructType, Shape>): Shape {
  switch (type.kind) {
    case "bool":
      return { kind: "boolean" };
    case "double":
      return { kind: "float", bits: 64 };
    case "string":
    case "uuid":
      return { kind: "text" };
    case "binary":
      return { kind: "bytes" };
    case "enum":
      return { kind: "enum" };
    case "list":
    case "set":
      return { kind: "list", item: shapeOf(type.item, records) };
    case "map":
      return hasPairs(type)
        ? { kind: "list", item: { kind: "list", item: ANY } }
        : { kind: "map", value: shapeOf(type.value, records) };
    case "struct": {
      const known = records.get(type);
      if (known) return known;
      const fields: FieldShape[] = [];
      records.set(type, { kind: "record", name: type.name, fields });
      for (const { name, type: inner, isRequired } of type.byName.values())
        fields.push({ name, shape: shapeOf(inner, records), optional: !isRequired, nullable: false });
      return records.get(type) as Shape;
    }
    default:
      return { kind: "integer", bits: BITS[type.kind] };
  }
}

/** With `only`, the value is that one field of the struct, as a method's return value is of its result. */
export function thriftSchema(
  name: string,
  file: string,
  struct: StructType,
  only?: ThriftField,
): ThriftSchema {
  const type = only?.type ?? struct;
  const shape = once(() => shapeOf(type, new Map()));
  const fromValue = (value: Value, context: SchemaContext): Value => checkValue(name, type, value, context);
  return {
    name,
    kind: "thrift",
    file,
    type,
    fromValue,
    toValue: (value) => value,
    shape: (_options, _direction, focus) =>
      focus?.structs
        ? { kind: "any", obstacle: `structs=${focus.structs} is not for Thrift schemas` }
        : shape(),
    wire: {
      format: "thrift",
      decode(bytes, context) {
        const fields = decodeStruct(struct, bytes, protocolOf(context), context, only ? 1 : 0) as ValueMap;
        if (only && (fields.size !== 1 || !fields.has(only.name)))
          throw validationFailed(name, [{ path: "", message: `expected the field ${only.name} alone` }]);
        return fromValue(only ? (fields.get(only.name) as Value) : fields, context);
      },
      encode: (value, context) =>
        encodeStruct(struct, only ? new Map([[only.name, value]]) : (value as ValueMap), protocolOf(context)),
    },
  };
}
