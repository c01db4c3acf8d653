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
/** The scroll position and the focus with which each view was left. */
const places = new Map();
let shown;

const showFailure = (error) => byId("page-failure").replaceChildren(failureView(error));

async function showView() {
  const [asked, query] = location.hash.slice(1).split("?");
  const chosen = VIEWS.has(asked) ? asked : "convert";
  const isNewView = shown !== undefined && shown !== chosen;
  if (isNewView) places.set(shown, { top: scrollY, focused: document.activeElement });
  shown = chosen;
  for (const name of VIEWS.keys()) {
    byId(`${name}-view`).hidden = name !== chosen;
    document.querySelector(`nav [href="#${name}"]`).ariaCurrent = name === chosen ? "page" : null;
  }
  byId("page-failure").replaceChildren();
  const view = byId(`${chosen}-view`);
  const takeFocus = (node) =>
    Object.assign(node, node === view && { tabIndex: -1 }).focus({ preventScroll: true });
  if (isNewView) {
    // In these two, a link names what is shown, and that starts at the top.
    const { top = 0, focused } = (chosen !== "call" && chosen !== "schemas" && places.get(chosen)) || {};
    scrollTo(0, top);
    takeFocus(view.contains(focused ?? null) ? focused : view);
  }
  const signal = nextSignal();
  try {
    await VIEWS.get(chosen)(new URLSearchParams(query), signal);
    // Drawing a view again may remove what had the focus.
    if (isNewView && !signal.aborted && document.activeElement === document.body) takeFocus(view);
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
  history.scrollRestoration = "manual";
  addEventListener("hashchange", showView);
  await Promise.all([showView(), startConverter(openingSchema(schemas, routes))]);
}

start().catch(showFailure);
