import { type $ZodType, toJSONSchema } from "zod/v4/core";
import { ANY, type Shape } from "../../value/shape.js";
import { Catalogue } from "../json-schema/catalogue.js";
import { readDocument } from "../json-schema/document.js";
import { jsonSchemaShape } from "../json-schema/shape.js";

/** How JSON carries the types that JSON Schema lacks. */
const CARRIED_AS: Readonly<Record<string, "integer" | "string">> = { bigint: "integer", date: "string" };

/** The shape of what the schema takes in, since its output is never used. */
export function zodShape(name: string, zod: $ZodType): Shape {
  try {
    const described = toJSONSchema(zod, {
      io: "input",
      unrepresentable: "any",
      override({ zodSchema, jsonSchema }): void {
        jsonSchema.type = CARRIED_AS[zodSchema._zod.def.type] ?? jsonSchema.type;
      },
    });
    const text = JSON.stringify(described, (_, value) => (typeof value === "bigint" ? Number(value) : value));
    const catalogue = new Catalogue([], { onUnsupportedRule: () => undefined });
    const document = readDocument({ name, file: name, uri: "zod", text, syntax: "json" });
    return jsonSchemaShape(catalogue, catalogue.open(document));
  } catch {
    // Describing a schema runs its author's code, such as a default. It still validates without a shape.
    return ANY;
  }
}
