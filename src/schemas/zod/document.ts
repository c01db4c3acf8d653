import { type $ZodType, toJSONSchema } from "zod/v4/core";
import { messageOf } from "../../value/errors.js";
import { readDocument, type SchemaDocument } from "../json-schema/document.js";

/** How JSON carries the types that JSON Schema lacks. */
const IN_JSON: Readonly<Record<string, object>> = {
  bigint: { type: "integer" },
  date: { type: "string", format: "date-time" },
};

/** What a zod schema takes in, as JSON Schema; its output is never used. It describes, and does not validate. */
export function zodDocument(name: string, file: string, zod: $ZodType): SchemaDocument {
  const read = (described: unknown): SchemaDocument => {
    const text = JSON.stringify(described, (_, value) => (typeof value === "bigint" ? Number(value) : value));
    return readDocument({ name, file, uri: "zod", text, syntax: "json" });
  };
  try {
    return read(
      toJSONSchema(zod, {
        io: "input",
        unrepresentable: "any",
        override: ({ zodSchema, jsonSchema }) =>
          void Object.assign(jsonSchema, IN_JSON[zodSchema._zod.def.type]),
      }),
    );
  } catch (error) {
    // Describing a schema runs its author's code, such as a default.
    return read({ description: `The zod schema ${name} cannot be described: ${messageOf(error)}` });
  }
}
