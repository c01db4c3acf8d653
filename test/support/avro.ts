import { compileAvro } from "../../src/schemas/avro/compile.js";
import { createSchemaSet } from "../../src/schemas/schema-set.js";

export const avroOf = (type) => compileAvro({ name: "it", file: "it.avsc", text: JSON.stringify(type) });

/** The settings of `convert` that name this Avro type as the schema. */
export const withAvro = (type) => ({ schemas: createSchemaSet({ all: [avroOf(type)] }), schema: "it" });

export const record = (name, fields) => ({
  type: "record",
  name,
  fields: Object.entries(fields).map(([key, type]) => ({ name: key, type })),
});
export const array = (items) => ({ type: "array", items });
export const logical = (type, logicalType, rest = {}) => ({ type, logicalType, ...rest });
export const fixed = (size, logicalType, rest = {}) => ({
  type: "fixed",
  name: `F${size}`,
  size,
  logicalType,
  ...rest,
});
