import { fetchJson } from "./api.js";
import { callLink } from "./call.js";
import { byId, element, emptyState, span } from "./dom.js";
import { schemaLink } from "./schemas.js";

const linkTo = (name) => name && schemaLink(name, name);

const COLUMNS = {
  Method: ({ method }) => span("badge", method ?? "any"),
  Path: ({ method, path, waiting }) => [
    method === "RPC" ? element("code", {}, path) : callLink(`${method} ${path}`, element("code", {}, path)),
    waiting && span("badge bad", "waiting"),
  ],
  Upstream: ({ upstream, format }) => [upstream, span("note", format)],
  Request: ({ request }) => linkTo(request),
  Response: ({ response }) => linkTo(response),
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
  const routes = await fetchJson("routes", {}, { signal });
  const titles = Object.keys(COLUMNS).map((title) => element("th", { scope: "col" }, title));
  const head = element("thead", {}, element("tr", {}, titles));
  byId("routes-view").replaceChildren(
    routes.length === 0
      ? emptyState("No routes. Add them in the config file, or start with --upstream URL.")
      : element("table", {}, head, element("tbody", {}, routes.map(routeRow))),
  );
}
