import { fetchJson } from "./api.js";
import { callLink } from "./call.js";
import { byId, element, emptyState, span } from "./dom.js";
import { schemaLink } from "./schemas.js";

let listed = new Set();

/** The Schemas view lacks those of an OpenAPI route. It can show any protobuf message, listed or not. */
function linkTo(name, { rpc, format }) {
  const isKnown = name && (rpc || format === "protobuf" || listed.has(name.replace(/@\d+$/, "")));
  return isKnown ? schemaLink(name, name) : name;
}

const COLUMNS = {
  Method: ({ method }) => span("badge", method ?? "any"),
  Path: ({ method, path, waiting, flaw }) => [
    method === "RPC" ? element("code", {}, path) : callLink(`${method} ${path}`, element("code", {}, path)),
    waiting && span("badge bad", "waiting"),
    flaw && Object.assign(span("badge bad", "501"), { title: flaw }),
  ],
  Upstream: ({ upstream, format }) => [upstream, span("note", format)],
  Request: (route) => linkTo(route.request, route),
  Response: (route) => linkTo(route.response, route),
  RPC: ({ rpc }) => rpc,
};

function routeRow(route) {
  const cells = Object.entries(COLUMNS).map(([title, contentOf]) => {
    const cell = element("td", {}, contentOf(route));
    cell.dataset.title = title;
    return cell;
  });
  return element("tr", {}, cells);
}

export async function showRoutes(_parameters, signal) {
  const [routes, schemas] = await Promise.all(
    ["routes", "catalog"].map((path) => fetchJson(path, {}, { signal })),
  );
  listed = new Set(schemas.map(({ name }) => name));
  const titles = Object.keys(COLUMNS).map((title) => element("th", { scope: "col" }, title));
  const head = element("thead", {}, element("tr", {}, titles));
  byId("routes-view").replaceChildren(
    routes.length === 0
      ? emptyState("No routes. Add them in the config file, or start with --upstream URL.")
      : element("table", {}, head, element("tbody", {}, routes.map(routeRow))),
  );
}
