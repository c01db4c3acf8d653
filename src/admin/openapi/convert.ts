import * as z from "zod";
import { DEFAULT_OPTIONS, type Options, optionsSchema } from "../../formats/options.js";
import { FORMAT_NAMES, FORMATS, REQUEST_FORMATS } from "../../formats/table.js";
import { contentOf, PROBLEM_RESPONSE, TEXT } from "../../gateway/describe/operation.js";
import { FRAMINGS } from "../../registry/payloads/frame.js";
import type { Node } from "../../schemas/description.js";

const FORMAT = { type: "string", enum: FORMAT_NAMES };
const VERSION = { type: "string", pattern: "^([1-9][0-9]{0,9}|latest)$" };

const PARAMETERS: Readonly<Record<string, Node>> = {
  from: {
    ...FORMAT,
    enum: REQUEST_FORMATS.map(({ name }) => name),
    description: "the body's format, in place of Content-Type",
  },
  to: { ...FORMAT, description: "the reply's format, in place of Accept" },
  schema: { ...TEXT, description: "a schema's name, or a subject" },
  charset: { ...TEXT, description: "the charset of a text body" },
  version: { ...VERSION, description: "the subject's version that the body follows" },
  toVersion: { ...VERSION, description: "the subject's version for the reply" },
  migrate: { ...TEXT, description: "zod codecs that bring the body up to a later version" },
  message: { ...TEXT, description: "a message of a protobuf subject" },
  framing: {
    type: "string",
    enum: [...FRAMINGS],
    description: "a schema id leads the binary payload",
  },
};

export function convertOperation(): Node {
  const options = z.toJSONSchema(optionsSchema).properties as Record<string, Node>;
  const content = contentOf(FORMATS, {});
  return {
    operationId: "convert",
    tags: ["polywire"],
    description: "Converts the body to another format, and validates it if a schema is named.",
    parameters: Object.entries({ ...PARAMETERS, ...options }).map(([name, { description, ...schema }]) => ({
      name,
      in: "query",
      description,
      schema: { ...schema, default: DEFAULT_OPTIONS[name as keyof Options] },
    })),
    requestBody: { required: true, content: contentOf(REQUEST_FORMATS, {}) },
    responses: { 200: { description: "The same value.", content }, default: PROBLEM_RESPONSE },
  };
}
