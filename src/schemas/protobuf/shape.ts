import type { Options } from "../../formats/options.js";
import { ANY, type FieldShape, type Shape } from "../../value/shape.js";
import { is64Bit } from "./fields.js";
import type { MessageType, ProtobufField } from "./model.js";
import { isNullValue, spellingOf } from "./spellings.js";

const TEXT: Shape = { kind: "text" };
const WELL_KNOWN: Readonly<Record<string, Shape>> = {
  Timestamp: { kind: "timestamp" },
  Duration: TEXT,
  FieldMask: TEXT,
  Value: ANY,
  Struct: { kind: "map", value: ANY },
  ListValue: { kind: "list", item: ANY },
  Any: {
    kind: "record",
    name: "google.protobuf.Any",
    fields: [{ name: "@type", shape: TEXT, optional: true, nullable: false }],
    rest: ANY,
  },
};

function scalarShape(field: ProtobufField): Shape {
  const { type } = field;
  if (type === "enum") return isNullValue(field) ? ANY : { kind: "enum" };
  if (type === "string") return TEXT;
  if (type === "bytes") return { kind: "bytes" };
  if (type === "bool") return { kind: "boolean" };
  if (type === "float" || type === "double") return { kind: "float", bits: type === "float" ? 32 : 64 };
  return { kind: "integer", bits: is64Bit(type) ? 64 : 32, unsigned: /^(?:uint|fixed)/.test(type) };
}

const byJsonNames = new WeakMap<MessageType, Shape>();
const byProtoNames = new WeakMap<MessageType, Shape>();

/** Records are filled in from a queue, so that cycles and long chains of types are safe. */
export function messageShape(root: MessageType, { protoNames }: Options): Shape {
  const known = protoNames ? byProtoNames : byJsonNames;
  const unfilled: [MessageType, FieldShape[]][] = [];

  function shapeOf(type: MessageType): Shape {
    const spelling = spellingOf(type);
    if (spelling === "wrapper") return scalarShape(type.fields[0]);
    if (spelling !== "fields") return WELL_KNOWN[spelling];
    let shape = known.get(type);
    if (!shape) {
      const fields: FieldShape[] = [];
      shape = { kind: "record", name: type.fullName, fields };
      known.set(type, shape);
      unfilled.push([type, fields]);
    }
    return shape;
  }

  function fieldShape(field: ProtobufField): FieldShape {
    const element = field.messageType ? shapeOf(field.messageType) : scalarShape(field);
    const [name, alias] = protoNames ? [field.name, field.jsonName] : [field.jsonName, field.name];
    const shapes: Record<ProtobufField["cardinality"], Shape> = {
      single: element,
      list: { kind: "list", item: element },
      map: { kind: "map", value: element },
    };
    const shape = shapes[field.cardinality];
    const aliases = alias === name ? [] : [alias];
    const { number, required } = field;
    return {
      name,
      aliases,
      shape,
      number,
      optional: !required,
      nullable: shape === ANY,
      isNilAbsent: !isNullValue(field),
    };
  }

  const shape = shapeOf(root);
  for (const [type, fields] of unfilled) for (const field of type.fields) fields.push(fieldShape(field));
  return shape;
}
