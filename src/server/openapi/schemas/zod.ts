import { realpathSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { type $ZodType, toJSONSchema } from "zod/v4/core";
import { readDocument } from "../../../schemas/json-schema/document.js";
import type { Schema } from "../../../schemas/schema.js";
import { stampOf } from "../../../schemas/source-files.js";
import { messageOf } from "../../../value/errors.js";
import { describeJsonSchema } from "./json-schema.js";
import type { Node } from "./node.js";

const IN_JSON: Readonly<Record<string, Node>> = {
  bigint: { type: "integer" },
  date: { type: "string", format: "date-time" },
};

/** A compiled schema keeps only its verdicts, so the description comes from the module's export. */
async function exportOf({ name, file }: Schema): Promise<$ZodType> {
  const real = realpathSync(file);
  const module = await import(`${pathToFileURL(real).href}?${encodeURIComponent(stampOf(real))}`);
  const candidates = [module[name], module.default?.[name], module.default, module.default?.default];
  return candidates.find((candidate) => candidate?._zod);
}

export async function describeZod(schema: Schema): Promise<Node> {
  try {
    const described = toJSONSchema(await exportOf(schema), {
      io: "input",
      unrepresentable: "any",
      override: ({ zodSchema, jsonSchema }) =>
        void Object.assign(jsonSchema, IN_JSON[zodSchema._zod.def.type]),
    });
    const text = JSON.stringify(described, (_, value) => (typeof value === "bigint" ? Number(value) : value));
    return describeJsonSchema(
      readDocument({ name: schema.name, file: schema.file, uri: "zod", text, syntax: "json" }),
    );
  } catch (error) {
    // Describing a schema runs its author's code, such as a default.
    return { description: `The zod schema ${schema.name} cannot be described: ${messageOf(error)}` };
  }
}
