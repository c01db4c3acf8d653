// The API view: /openapi.json as a page. Descriptions are shown as text, and nothing that they link to is fetched.
import { fetchBytes } from "./api.js";
import { toText } from "./bytes.js";
import { callLink } from "./call.js";
import { byId, element, emptyState, span } from "./dom.js";

const METHODS = ["get", "put", "post", "delete", "options", "head", "patch", "trace"];
const RULES = /^(?:enum|const|default|pattern|multipleOf|(?:min|max|exclusive)[A-Za-z]+)$/;
/** Schemas that name one another could otherwise fill the page without end. */
const SHOWN_FIELDS = 400;

let shownText;

/** A limit such as 2^63 - 1 keeps its digits, where the browser gives them. */
const keepDigits = (_key, value, context) =>
  Number.isInteger(value) && !Number.isSafeInteger(value) && context ? context.source : value;

const heading = (...children) => element("h3", {}, ...children);
const paragraph = (text) => text && element("p", {}, String(text));

function resolve(api, node) {
  if (!node?.$ref?.startsWith?.("#/")) return node ?? {};
  const keys = node.$ref.split("/").slice(1);
  const unescaped = keys.map((key) => decodeURIComponent(key).replaceAll("~1", "/").replaceAll("~0", "~"));
  const { $ref: _, ...own } = node;
  return { ...unescaped.reduce((part, key) => part?.[key], api), ...own };
}

function partsOf(schema) {
  const named = Object.entries(schema.properties ?? {});
  const branches = ["allOf", "anyOf", "oneOf"].flatMap((key) =>
    (schema[key] ?? []).map((each) => [key, each]),
  );
  const rest = [
    ["each item", schema.items],
    ["other keys", schema.additionalProperties],
  ].filter(([, each]) => typeof each === "object");
  return [...named, ...branches, ...rest];
}

function schemaRow(api, name, node, isRequired, { above = [], budget = { left: SHOWN_FIELDS } } = {}) {
  const schema = resolve(api, node);
  const type = [node?.$ref?.split?.("/").at(-1), [schema.type].flat().join(" or "), schema.format];
  const rules = Object.entries(schema).filter(([key]) => RULES.test(key));
  const parts = above.includes(node?.$ref) || budget.left <= 0 ? [] : partsOf(schema);
  budget.left -= parts.length;
  const within = { above: node?.$ref ? [...above, node.$ref] : above, budget };
  const rows = parts.map(([key, each]) =>
    schemaRow(api, key, each, schema.required?.includes?.(key), within),
  );
  return element(
    "li",
    {},
    element("code", {}, name),
    span("token-key", type.filter(Boolean).join(" · ") || "any"),
    isRequired && span("note bad", "required"),
    span("note", rules.map(([key, value]) => `${key} ${JSON.stringify(value)}`).join(", ")),
    paragraph(schema.description),
    rows.length > 0 && element("ul", {}, rows),
  );
}

function contentView(api, { content = {} }) {
  const types = Object.keys(content);
  const { schema } = content[types.find((type) => type.endsWith("json")) ?? types[0]] ?? {};
  return types.length === 0
    ? []
    : [span("note", types.join(", ")), element("ul", {}, schemaRow(api, "body", schema))];
}

function operationView(api, label, { description, parameters = [], requestBody, responses = {} }) {
  const parameterRow = ({ name, in: place, schema, required, description: text }) =>
    schemaRow(api, `${name} (${place})`, { description: text, ...schema }, required);
  return element(
    "div",
    { className: "operation" },
    paragraph(description),
    !label.endsWith(" /convert") && callLink(label, "Try it"),
    parameters.length > 0 && [
      heading("Parameters"),
      element(
        "ul",
        {},
        parameters.map((each) => parameterRow(resolve(api, each))),
      ),
    ],
    requestBody && [heading("Request"), ...contentView(api, resolve(api, requestBody))],
    Object.entries(responses).flatMap(([status, given]) => {
      const response = resolve(api, given);
      const title = heading(element("code", {}, status), span("note", response.description));
      return status === "default" ? [title] : [title, ...contentView(api, response)];
    }),
  );
}

/** Its content is built when it is first opened, since a document may have thousands. */
function operationRow(api, method, path, operation) {
  const title = [span("badge", method), element("code", {}, path), span("note", operation.summary)];
  const row = element("details", {}, element("summary", {}, title));
  row.addEventListener("toggle", () => row.append(operationView(api, `${method} ${path}`, operation)), {
    once: true,
  });
  return row;
}

export async function showApiDocs(_parameters, signal) {
  const text = toText(await fetchBytes("openapi.json", {}, { signal }));
  // Drawing it again would close the operations that are open.
  if (text === shownText) return;
  shownText = text;
  const api = JSON.parse(text, keepDigits);
  const byTag = new Map();
  for (const [path, item] of Object.entries(api.paths ?? {}))
    for (const method of METHODS.filter((each) => item[each])) {
      const tag = item[method].tags?.[0] ?? "Other";
      if (!byTag.has(tag)) byTag.set(tag, []);
      byTag.get(tag).push(operationRow(api, method.toUpperCase(), path, item[method]));
    }
  const cards = [...byTag].map(([tag, rows]) =>
    element(
      "section",
      { className: "card" },
      element("div", { className: "bar" }, element("h2", {}, tag)),
      rows,
    ),
  );
  byId("api-view").replaceChildren(
    element("h2", {}, api.info.title, " ", span("note", api.info.version)),
    ...(cards.length > 0 ? cards : [emptyState("No routes.")]),
  );
}
