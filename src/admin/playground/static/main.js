import { failureView, fetchJson, newestOnly } from "./api.js";
import { showApiDocs } from "./api-docs.js";
import { showCall } from "./call.js";
import { startConverter } from "./converter.js";
import { byId } from "./dom.js";
import { showRoutes } from "./routes.js";
import { showSchemas } from "./schemas.js";
import { offerFormats, offerSchemas } from "./settings.js";

const VIEWS = new Map([
  ["convert", () => {}],
  ["call", showCall],
  ["api", showApiDocs],
  ["schemas", showSchemas],
  ["routes", showRoutes],
]);

const nextSignal = newestOnly();

const showFailure = (error) => byId("page-failure").replaceChildren(failureView(error));

async function showView() {
  const [asked, query] = location.hash.slice(1).split("?");
  const chosen = VIEWS.has(asked) ? asked : "convert";
  for (const name of VIEWS.keys()) {
    byId(`${name}-view`).hidden = name !== chosen;
    document.querySelector(`nav [href="#${name}"]`).ariaCurrent = name === chosen ? "page" : null;
  }
  byId("page-failure").replaceChildren();
  const signal = nextSignal();
  try {
    await VIEWS.get(chosen)(new URLSearchParams(query), signal);
  } catch (error) {
    if (!signal.aborted) showFailure(error);
  }
}

/** A protobuf message that a route takes shows the most, and is one that the user knows. */
function openingSchema(schemas, routes) {
  const messages = schemas.filter(({ kind }) => kind === "protobuf").map(({ name }) => name);
  return routes.find(({ request }) => messages.includes(request))?.request;
}

async function start() {
  const [formats, schemas, routes] = await Promise.all(
    ["formats", "catalog", "routes"].map((path) => fetchJson(path)),
  );
  offerFormats(formats);
  offerSchemas(schemas);
  addEventListener("hashchange", showView);
  await Promise.all([showView(), startConverter(openingSchema(schemas, routes))]);
}

start().catch(showFailure);
