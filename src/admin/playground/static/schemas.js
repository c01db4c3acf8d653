import { failureView, fetchJson, newestOnly } from "./api.js";
import { trySchema } from "./converter.js";
import { button, byId, codeBlock, count, element, emptyState, span } from "./dom.js";
import { offerSchemas } from "./settings.js";
import { JSON_TOKENS, PROTO_TOKENS } from "./syntax.js";

const LISTED = 300;

const nextSignal = newestOnly();

export const schemaLink = (name, ...children) =>
  element("a", { href: `#schemas?${new URLSearchParams({ name })}` }, ...children);

function sourceBar({ name, kind, versions }, version, file) {
  const choices = versions?.map((each) => new Option(each, each, false, each === version));
  const onchange = async ({ target }) => {
    await showSource({ name, kind, versions }, Number(target.value));
    byId("schema-source").querySelector("select")?.focus();
  };
  const tryIt = button("Try it", () => {
    location.hash = "convert";
    trySchema(name, version);
  });
  return element(
    "div",
    { className: "bar" },
    element("h2", {}, name),
    choices && element("label", {}, "Version", element("select", { onchange }, choices)),
    span("note push", file),
    kind && tryIt,
  );
}

async function showSource(schema, version) {
  const signal = nextSignal();
  const view = await fetchJson("source", { schema: schema.name, version }, { signal }).then(
    ({ file, text }) => [
      sourceBar(schema, version, file),
      ...(text === undefined
        ? [emptyState("This schema has no source text.")]
        : codeBlock(text, /^\s*[{[]/.test(text) ? JSON_TOKENS : PROTO_TOKENS)),
    ],
    (error) => [sourceBar(schema, version), failureView(error)],
  );
  if (!signal.aborted) byId("schema-source").replaceChildren(...view);
}

function listSchemas(schemas, chosen) {
  const wanted = byId("schema-filter").value.toLowerCase();
  const matches = schemas.filter(({ name }) => name.toLowerCase().includes(wanted));
  const links = matches.slice(0, LISTED).map(({ name, kind, source, version }) => {
    const facts = [kind, source, version && `version ${version}`].filter(Boolean).join(" · ");
    const link = schemaLink(name, element("b", {}, name), span("note", facts));
    return Object.assign(link, { ariaCurrent: String(name === chosen?.name) });
  });
  const list = byId("schema-list");
  const hadFocus = list.contains(document.activeElement);
  list.replaceChildren(...links);
  if (hadFocus) list.querySelector('[aria-current="true"]')?.focus();
  if (matches.length === 0) list.append(emptyState("No schemas."));
  if (matches.length > LISTED)
    list.append(emptyState(`${count(matches.length - LISTED)} more. Use the filter.`));
}

export async function showSchemas(parameters, signal) {
  const schemas = await fetchJson("catalog", {}, { signal });
  const asked = parameters.get("name");
  // A route may name a message that is not listed, such as a well-known type.
  const chosen = asked ? (schemas.find(({ name }) => name === asked) ?? { name: asked }) : schemas[0];
  offerSchemas(schemas);
  listSchemas(schemas, chosen);
  byId("schema-filter").oninput = () => listSchemas(schemas, chosen);
  if (chosen) return showSource(chosen, chosen.version);
  const advice = "Load schemas with --schemas PATH, or add one with polywire register FILE.";
  byId("schema-source").replaceChildren(emptyState(advice));
}
