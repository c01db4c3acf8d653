import { ERROR_CATALOGUE } from "../../errors/index.js";
import { type Format, JSON_ARRAY } from "../../formats/table.js";
import { PROBLEM_TYPE } from "../../http/problem.js";
import type { Api, ApiOperation } from "../../schemas/api.js";
import { NamedSchema, type Node } from "../../schemas/description.js";

/** A variable segment of a path. */
export interface Slot {
  readonly name: string;
  readonly schema?: Node;
  readonly description?: string;
  /** From an OpenAPI document: all but its name and location. The name is kept as it is. */
  readonly parameter?: Node;
}

/** What a route takes and gives, whichever method and path it is reached by. */
export interface DescribedOperation {
  /** Made from the method and the path where there is none. */
  readonly id?: string;
  readonly tag?: string;
  readonly description?: string;
  /** By the index of each variable segment of the route's pattern. */
  readonly slots?: ReadonlyMap<number, Slot>;
  /** In place of `slots`: the whole path, as its text and its variables. */
  readonly steps?: readonly (string | Slot)[];
  /** The OpenAPI document that it comes from, and what that says of it. */
  readonly source?: { readonly api: Api } & Pick<ApiOperation, "notes" | "security">;
  readonly parameters: readonly Node[];
  readonly requestBody?: Node;
  /** The service's replies and errors. `withRefusals` adds the gateway's own. */
  readonly responses: Node;
}

export const TEXT: Node = { type: "string" };

/** An entry's format, and the schema of its value or of each record, for `diff`. It is not printed. */
export const HELD = Symbol("held");

export const listOf = (items: Node): Node => ({ type: "array", items });

/**
 * `schema` describes the value, or each record of a stream. Every format is listed with `whole`, the body as JSON has it,
 * since a generated client's type for a body is the union of all its formats.
 */
export function contentOf(formats: readonly Format[], schema: Node, whole = schema): Node {
  return Object.fromEntries(
    formats.map((format) => [
      format.mediaTypes[0],
      {
        schema: format === JSON_ARRAY ? listOf(schema) : whole,
        "x-oai-itemSchema":
          format !== JSON_ARRAY && format.records?.format.name === "json" ? schema : undefined,
        [HELD]: { format, schema },
      },
    ]),
  );
}

const INTEGER = { type: "integer" };

export const STATUS_DETAILS: Node = {
  type: "array",
  items: { type: "object", properties: { "@type": TEXT }, additionalProperties: true },
};

/** The schema of each member that a route's `errorBody` can name. */
export const PROBLEM_MEMBERS = {
  title: TEXT,
  status: INTEGER,
  detail: TEXT,
  code: { type: "string", enum: Object.keys(ERROR_CATALOGUE) },
  requestId: TEXT,
  errors: {
    description: "Each fault in the body, by its JSON Pointer.",
    type: "array",
    items: { type: "object", properties: { path: TEXT, message: TEXT }, required: ["path", "message"] },
  },
};

const PROBLEM = new NamedSchema("polywire.Problem", () => ({
  description: "A refusal by the gateway, or a gRPC service's error (RFC 9457).",
  type: "object",
  properties: {
    ...PROBLEM_MEMBERS,
    line: INTEGER,
    column: INTEGER,
    offset: INTEGER,
    supported: { type: "array", items: TEXT },
    grpcCode: INTEGER,
    details: STATUS_DETAILS,
  },
  required: ["title", "status", "detail", "code", "requestId"],
}));

export const PROBLEM_SCHEMA: Node = { $ref: PROBLEM };
export const PROBLEM_CONTENT: Node = { [PROBLEM_TYPE]: { schema: PROBLEM_SCHEMA } };
export const PROBLEM_RESPONSE: Node = { description: "A refusal.", content: PROBLEM_CONTENT };
