/** An inferred type as a zod module or a JSON Schema, marked as `nativeTypes` reads them. */
import type { InferredType, Scalar } from "./samples.js";

const INTEGER_KEY = "^-?\\d+$";

const marked = (mark: string): string => `.meta({ "x-native": "${mark}" })`;

const SCALARS: Readonly<Record<Scalar, readonly [zod: string, jsonSchema: object]>> = {
  null: ["z.null()", { type: "null" }],
  boolean: ["z.boolean()", { type: "boolean" }],
  integer: ["z.int()", { type: "integer" }],
  bigint: ["z.bigint()", { type: "integer" }],
  float32: ["z.float32()", { type: "number", format: "float" }],
  float: ["z.float64()", { type: "number", format: "double" }],
  number: ["z.number()", { type: "number" }],
  text: ["z.string()", { type: "string" }],
  bytes: ["z.base64()", { type: "string", contentEncoding: "base64" }],
  timestamp: ["z.iso.datetime({ offset: true })", { type: "string", format: "date-time" }],
  uuid: [`z.guid()${marked("uuid")}`, { type: "string", format: "uuid", "x-native": "uuid" }],
  // A JavaScript client would round a number, and drop its last zeros.
  decimal: [`z.string()${marked("decimal")}`, { type: "string", "x-native": "decimal" }],
  uri: [`z.string()${marked("uri")}`, { type: "string", "x-native": "uri" }],
  "byte-list": [
    `z.base64()${marked("byte-list")}`,
    { type: "string", contentEncoding: "base64", "x-native": "byte-list" },
  ],
  any: ["z.unknown()", {}],
};

/** A sample's key must stay text in the code, and `__proto__` must stay a key. */
function zodKey(name: string): string {
  if (name === "__proto__") return '["__proto__"]';
  return /^[a-z_$][\w$]*$/i.test(name) ? name : printJson(name);
}

/** JSON leaves these as they are, and they could drive a terminal or hide code. */
function printJson(value: unknown): string {
  return JSON.stringify(value, null, 2).replace(
    /[\u007f-\u009f\p{Bidi_Control}\p{Zl}\p{Zp}]/gu,
    (code) => `\\u${code.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

/** `object` is the function of zod that makes one. */
export function zodOf(type: InferredType, object: "object" | "looseObject", indent = ""): string {
  if (type.length > 1 && type.at(-1) === "null")
    return `${zodOf(type.slice(0, -1), object, indent)}.nullable()`;
  if (type.length > 1) return `z.union([${type.map((one) => zodOf([one], object, indent)).join(", ")}])`;
  const [only = "any"] = type;
  if (typeof only === "string") return SCALARS[only === "null" ? "any" : only][0];
  if ("items" in only)
    return `z.array(${zodOf(only.items, object, indent)})${only.isSet ? marked("set") : ""}`;
  if ("values" in only)
    return `z.record(z.string()${only.hasIntegerKeys ? `.regex(/${INTEGER_KEY}/)` : ""}, ${zodOf(only.values, object, indent)})`;
  const lines = only.properties.map(
    ({ name, type: inner, isOptional }) =>
      `\n${indent}  ${zodKey(name)}: ${zodOf(inner, object, `${indent}  `)}${isOptional ? ".optional()" : ""},`,
  );
  return `z.${object}({${lines.join("")}${lines.length > 0 ? `\n${indent}` : ""}})`;
}

function jsonSchemaOf(type: InferredType): object {
  if (type.length > 1)
    return { anyOf: type.map((one) => (one === "null" ? SCALARS.null[1] : jsonSchemaOf([one]))) };
  const [only = "any"] = type;
  // A field that was only ever null says nothing of what else it holds.
  if (typeof only === "string") return SCALARS[only === "null" ? "any" : only][1];
  if ("items" in only)
    return { type: "array", items: jsonSchemaOf(only.items), "x-native": only.isSet ? "set" : undefined };
  if ("values" in only) {
    const propertyNames = only.hasIntegerKeys ? { pattern: INTEGER_KEY } : undefined;
    return { type: "object", propertyNames, additionalProperties: jsonSchemaOf(only.values) };
  }
  return {
    type: "object",
    properties: Object.fromEntries(
      only.properties.map(({ name, type: inner }) => [name, jsonSchemaOf(inner)]),
    ),
    required: only.properties.filter(({ isOptional }) => !isOptional).map(({ name }) => name),
  };
}

export const printZod = (type: InferredType): string =>
  `import * as z from "zod";\n\nexport default ${zodOf(type, "object")};\n`;

export const printJsonSchema = (type: InferredType): string =>
  `${printJson({ $schema: "https://json-schema.org/draft/2020-12/schema", ...jsonSchemaOf(type) })}\n`;
