/** Protobuf, Avro and Thrift schemas rebuild a value. These let one judge or type a body that keeps its own fields. */
import type { UnknownKey } from "../schemas/dropped-fields.js";
import type { Schema, SchemaContext } from "../schemas/schema.js";
import { withoutPaths } from "../value/paths.js";
import { fieldNamed, itemShape, type Shape, shapeUnder } from "../value/shape.js";
import type { Value, ValueMap } from "../value/value.js";

/** The body as it was sent, without the keys that the schema has skipped. */
export function checkedAsSent(schema: Schema, value: Value, context: SchemaContext): Value {
  const unknownKeys: UnknownKey[] = context.unknownKeys ?? [];
  schema.fromValue(value, { ...context, unknownKeys });
  return withoutPaths(
    value,
    unknownKeys.map(({ path }) => path),
  );
}

/** What was sent, with the types of `typed`. A null or an unknown key stays, and no default is added. */
function withTypesOf(typed: Value | undefined, sent: Value, shape: Shape): Value {
  if (Array.isArray(sent) && Array.isArray(typed))
    return sent.map((item, at) => withTypesOf(typed[at], item, itemShape(shape)));
  if (!(sent instanceof Map && typed instanceof Map))
    return typed === undefined || sent === null ? sent : typed;
  const typedKeys = new Map(Array.from(typed.keys(), (key) => [String(key), key]));
  const map: ValueMap = new Map();
  for (const [key, member] of sent) {
    const field = shape.kind === "record" ? fieldNamed(shape, String(key)) : undefined;
    const typedKey = typedKeys.get(field?.name ?? String(key)) ?? key;
    map.set(field ? key : typedKey, withTypesOf(typed.get(typedKey), member, shapeUnder(shape, String(key))));
  }
  return map;
}

/** Gives each value of the body the type that the schema has for it in MessagePack and CBOR. */
export function typedAsSent(schema: Schema, value: Value, context: SchemaContext, shape: Shape): Value {
  const options = { ...context.options, unknownFields: "ignore", unknownEnums: "reject" } as const;
  const datum = schema.fromValue(value, { ...context, options });
  return withTypesOf(
    schema.toValue(datum, { ...context, spelling: "native", keepsZeros: true }),
    value,
    shape,
  );
}
