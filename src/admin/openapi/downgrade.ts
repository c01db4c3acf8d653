/** Leaves out what only OpenAPI 3.2 allows, from the parts that are copied out of a source document. */
import { URL_ENCODED } from "../../formats/table.js";
import type { Node } from "../../schemas/description.js";

function without(part: unknown, ...keys: string[]): unknown {
  return part instanceof Map ? new Map([...part].filter(([key]) => !keys.includes(key))) : part;
}

export const downgradeTag = (tag: unknown): unknown => without(tag, "summary", "parent", "kind");

export function downgradeScheme(scheme: unknown): unknown {
  const kept = without(scheme, "deprecated", "oauth2MetadataUrl");
  if (kept instanceof Map && kept.has("flows"))
    kept.set("flows", without(kept.get("flows"), "deviceAuthorization"));
  return kept;
}

/** An exploded object has the spelling of a form. Nothing in 3.1 stands for any other whole query string. */
function asQueryObject({ content, ...parameter }: Node): Node[] {
  const form = (content as Record<string, Node | undefined>)[URL_ENCODED];
  return form ? [{ ...parameter, in: "query", style: "form", explode: true, schema: form.schema }] : [];
}

export function downgradeParameter(parameter: Node): Node | Node[] {
  if (parameter.in === "querystring") return asQueryObject(parameter);
  return {
    ...parameter,
    style: parameter.style === "cookie" ? undefined : parameter.style,
    allowReserved: parameter.in === "query" ? parameter.allowReserved : undefined,
  };
}
