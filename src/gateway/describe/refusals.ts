/** Adds the gateway's own refusals to the responses of an operation. */
import { isPlaceholder, literalOf } from "../../config/error-body.js";
import { ERROR_CATALOGUE } from "../../errors/index.js";
import { PROBLEM_TYPE } from "../../http/problem.js";
import { NamedSchema, type Node } from "../../schemas/description.js";
import { PROBLEM_MEMBERS, PROBLEM_SCHEMA } from "./operation.js";

/** A request that has found its operation never gets these, unless it needs a token. */
const NEVER_ON_A_ROUTE = ["unauthorized", "route_not_found", "schema_not_found", "incompatible_schema"];

/** A client reads only the closest response that is listed, so each that a refusal can fall under must describe it. */
const REFUSAL_KEYS = new Set([
  ...Object.entries(ERROR_CATALOGUE).flatMap(([code, { status }]) =>
    NEVER_ON_A_ROUTE.includes(code) ? [] : String(status),
  ),
  "4XX",
  "5XX",
  "default",
]);

/** It allows any value, as `{}` does. But `{}` would make a generated client's whole error `unknown`, refusals included. */
const SERVICE_ERROR: Node = {
  $ref: new NamedSchema("polywire.ServiceError", () => ({
    description: "An error of the service's own, which may have any shape.",
    properties: { code: {} },
    additionalProperties: true,
  })),
};

function withServiceErrors(response: Node): Node {
  if (!response.content) return response;
  const entries = Object.entries(response.content as Record<string, Node>).map(([type, entry]) => [
    type,
    Object.keys(entry.schema ?? {}).length > 0 ? entry : { ...entry, schema: SERVICE_ERROR },
  ]);
  return { ...response, content: Object.fromEntries(entries) };
}

function templateSchema(part: unknown): Node {
  if (isPlaceholder(part)) return PROBLEM_MEMBERS[part.slice(1) as keyof typeof PROBLEM_MEMBERS];
  if (part === null) return { type: "null" };
  if (typeof part !== "object") return { type: typeof part, const: literalOf(part) };
  if (Array.isArray(part)) {
    const prefixItems = part.length > 0 ? part.map(templateSchema) : undefined;
    return { type: "array", prefixItems, minItems: part.length, maxItems: part.length };
  }
  const properties = Object.entries(part).map(([key, inner]) => [key, templateSchema(inner)]);
  return { type: "object", properties: Object.fromEntries(properties), required: Object.keys(part) };
}

function refusalBody(errorBody: unknown): [mediaType: string, schema: Node] {
  if (errorBody === undefined) return [PROBLEM_TYPE, PROBLEM_SCHEMA];
  const build = (): Node => ({ description: "A refusal by the gateway.", ...templateSchema(errorBody) });
  return ["application/json", { $ref: new NamedSchema("polywire.Refusal", build) }];
}

export function withRefusals(responses: Node, errorBody: unknown, needsToken: boolean): Node {
  const [mediaType, refusal] = refusalBody(errorBody);
  function widened(response: Node): Node {
    const content = (response.content ?? {}) as Record<string, Node | undefined>;
    // The new entry would hide a range that covers it.
    const own = content[mediaType] ?? content["application/*"] ?? content["*/*"];
    const schema = !own || own.schema === refusal ? refusal : { anyOf: [own.schema, refusal] };
    return { ...response, content: { ...content, [mediaType]: { ...own, schema } } };
  }
  const all: Node = { ...responses, default: responses.default ?? { description: "A refusal." } };
  return Object.fromEntries(
    Object.entries(all as Record<string, Node>).map(([key, given]) => {
      const response = /^[123]/.test(key) ? given : withServiceErrors(given);
      return [key, REFUSAL_KEYS.has(key) || (needsToken && key === "401") ? widened(response) : response];
    }),
  );
}
