/** OpenAPI has one operation for each method and path, so several that only a query or a header tells apart become one. */
import { isDeepStrictEqual } from "node:util";
import type { Node } from "../../schemas/description.js";

const distinct = <Item>(items: readonly Item[]): Item[] =>
  items.filter((item, at) => items.findIndex((other) => isDeepStrictEqual(other, item)) === at);

/** Each member that any of the maps has, joined with its namesakes. */
function joinMembers(maps: readonly unknown[], join: (members: Node[], name: string) => Node): Node {
  const given = maps.filter((map) => map !== undefined) as Record<string, Node | undefined>[];
  const names = [...new Set(given.flatMap(Object.keys))];
  return Object.fromEntries(
    names.map((name) => [
      name,
      join(
        given.flatMap<Node>((map) => map[name] ?? []),
        name,
      ),
    ]),
  );
}

/** A parameter, body, response or media type that allows what any of these does. Of `count` operations, all may require it. */
function either(parts: readonly Node[], count?: number): Node {
  const [first] = parts;
  const schemas = (key: string): unknown => {
    const choices = distinct(parts.map((part) => part[key] ?? {}));
    return first[key] && (choices.length > 1 ? { anyOf: choices } : choices[0]);
  };
  const contents = parts.flatMap(({ content }) => content ?? []);
  const descriptions = distinct(parts.flatMap(({ description }) => description || []));
  return {
    ...first,
    description: descriptions.length > 0 ? descriptions.join("\n\n") : first.description,
    required: (parts.length === count && parts.every(({ required }) => required)) || undefined,
    deprecated: parts.every(({ deprecated }) => deprecated) || undefined,
    schema: schemas("schema"),
    "x-oai-itemSchema": schemas("x-oai-itemSchema"),
    // A parameter has either a schema or content.
    content: contents.length > 0 && !first.schema ? joinMembers(contents, (same) => either(same)) : undefined,
  };
}

/** It allows whatever one of them does, and lists each as it is. */
export function joinVariants(variants: readonly Node[]): Node {
  const { length } = variants;
  if (length === 1) return variants[0];
  const keyOf = ({ in: place, name }: Node): string =>
    place === "header" ? `header ${String(name).toLowerCase()}` : `${place} ${name}`;
  const parameters = variants.map((variant) =>
    Object.fromEntries((variant.parameters as Node[]).map((parameter) => [keyOf(parameter), parameter])),
  );
  const bodies = variants.flatMap<Node>(({ requestBody }) => (requestBody as Node | undefined) ?? []);
  const ids = variants.map(({ operationId }) => operationId).join(", ");
  const responses = variants.map((variant) => variant.responses as Record<string, Node | undefined>);
  // A status that one of them lists would hide the range, or the default error, that covers it in another.
  const covering = (status: string): Node[] =>
    responses.flatMap<Node>(
      (own) => own[status] ?? own[`${status[0]}XX`] ?? (status < "400" ? undefined : own.default) ?? [],
    );
  return {
    operationId: variants[0].operationId,
    tags: distinct(variants.flatMap(({ tags }) => tags ?? [])),
    description: `The query or a header selects one of these operations: ${ids}.`,
    security: variants.some(({ security }) => security)
      ? distinct(variants.flatMap(({ security }) => ((security as unknown[])?.length ? security : new Map())))
      : undefined,
    parameters: Object.values(joinMembers(parameters, (same) => either(same, length))),
    requestBody: bodies.length > 0 ? either(bodies, length) : undefined,
    responses: joinMembers(responses, (_listed, status) => either(covering(status))),
    "x-polywire-variants": variants,
  };
}
