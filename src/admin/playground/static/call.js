// The Call view's form. The address names the route, and each route has a draft: its fields and its last outcome.
import { failureView, fetchBytes, fetchJson, newestOnly, postJson } from "./api.js";
import { READERS, toBase64, toText } from "./bytes.js";
import { outcomeOf, outcomeOfFailure } from "./call-reply.js";
import { callCommand } from "./curl.js";
import { byId, copyOnClick, download, element, emptyState } from "./dom.js";
import { numberLines } from "./editor.js";
import { isBroad, labelOf, requestFrom, routeFor } from "./route-paths.js";
import { formatOfType } from "./settings.js";

const FIELDS = ["method", "path", "headers", "body"];
const USUAL_HEADERS = "Accept: application/json";

const nextSignal = newestOnly();
const drawBody = numberLines(byId("call-body"));
const drafts = new Map();
let routes = [];
/** Undefined while the form is being filled in, so that nothing can be sent. */
let draft;
let lastLabel;
let publicUrl;

const addressOf = (label) => `#call?${new URLSearchParams({ route: label })}`;

/** `label` is that of a route, or of an operation in the API docs. */
export const callLink = (label, ...children) => element("a", { href: addressOf(label) }, ...children);

const notice = (text, status = "") => ({ status, reply: [emptyState(text)], sent: [] });

function showOutcome(outcome, isBusy = false) {
  const { status, tone = "", time = "", reply, sent, body, writeBack } = outcome;
  Object.assign(byId("call-status"), { textContent: status, className: `badge ${tone}` });
  byId("call-time").textContent = time;
  byId("call-reply").replaceChildren(...reply);
  byId("call-sent").replaceChildren(...sent);
  for (const id of ["call-copy", "call-download"]) byId(id).disabled = !body;
  byId("call-write-back").hidden = !writeBack;
  byId("call-curl").disabled = !draft;
  // `disabled` would take the focus away.
  byId("call-send").ariaDisabled = String(isBusy || !draft);
  byId("call-view").ariaBusy = String(isBusy);
}

function showDraft() {
  const { outcome, fields, isSending } = draft;
  showOutcome(outcome, isSending);
  drawBody(outcome.formatName, outcome.sentText === fields.body ? outcome.refusal : undefined);
}

function fillForm(fields) {
  for (const name of FIELDS)
    Object.assign(byId(`call-${name}`), { value: fields?.[name] ?? "", disabled: !fields });
  drawBody();
}

function closeDraft() {
  draft = undefined;
  fillForm();
  showOutcome(notice(""), true);
  return nextSignal();
}

/** Only a route that serves several operations has a draft for each. */
function placeOf(label) {
  const named = routes.find((route) => labelOf(route) === label);
  if (named) return { label, route: named };
  const [method, path = ""] = label.split(" ");
  const route = routeFor(routes, method, path.replace(/\{[^}]*\}/g, "%00"));
  if (!route) return undefined;
  if (!isBroad(route)) return { label: labelOf(route), route };
  return { label, route, operation: { method, path: path.replace(/\{[^}]*\}/g, "1") } };
}

function newDraft(place, fields) {
  const outcome = {
    ...notice("Send calls the real service."),
    sent: [emptyState("Nothing has been sent yet.")],
  };
  return { ...place, fields, outcome };
}

async function draftFromSample(place, earlier, signal) {
  const { route, operation } = place;
  const method = operation?.method ?? (route.method !== "*" ? route.method : route.request ? "POST" : "GET");
  const sample = route.request
    ? await fetchBytes("sample", { schema: route.request, pretty: true }, { signal }).then(toText, () => "{}")
    : "";
  const { path, body } = requestFrom(
    route,
    sample,
    earlier && { route: earlier.route, path: earlier.fields.path },
  );
  return newDraft(place, {
    method,
    path: operation?.path ?? path,
    headers: (earlier ?? drafts.get(lastLabel))?.fields.headers ?? USUAL_HEADERS,
    body: method === "GET" || method === "HEAD" ? "" : body,
  });
}

function openDraft(chosen) {
  draft = chosen;
  lastLabel = draft.label;
  drafts.set(draft.label, draft);
  byId("call-route").value = labelOf(draft.route);
  fillForm(draft.fields);
  showDraft();
}

/** A draft that the user has not edited takes over the path's variables from `earlier`. */
async function openPlace(place, signal, earlier) {
  const known = drafts.get(place.label);
  const isKept = known && (known.isEdited || known.isSending || !earlier);
  const chosen = isKept ? known : await draftFromSample(place, earlier, signal);
  if (signal.aborted) return;
  const isSame = known && FIELDS.every((name) => known.fields[name] === chosen.fields[name]);
  openDraft(Object.assign(isSame ? known : chosen, place));
}

function readRequest({ method, path, headers: lines, body: text }) {
  if (!/^[a-z-]+$/i.test(method)) throw new Error(`“${method}” is not a method.`);
  if (!/^\/[!-~]*$/.test(path))
    throw new Error("A path starts with /, and has spaces and the like percent-encoded.");
  const headers = new Map(text === "" ? [] : [["content-type", "application/json"]]);
  for (const line of lines.split("\n")) {
    if (line.trim() === "") continue;
    const [, name, value] =
      /^([\w!#$%&'*+.^`|~-]+) *:([ -~]*)$/.exec(line.replaceAll("\t", " ").trim()) ?? [];
    if (!name) throw new Error(`A header is written “Name: value” in ASCII, not “${line}”.`);
    headers.set(name.toLowerCase(), value.trim());
  }
  const payload = { text, bytes: READERS.text(text) };
  return { method: method.toUpperCase(), path, headers: Object.fromEntries(headers), payload };
}

/** The request that would store `record`, which was read from `path`. */
function writeBackOf(record, { path, headers }, schema) {
  for (const method of ["PUT", "PATCH"]) {
    const route = routeFor(routes, method, path);
    // Such a method takes a message around the record.
    if (
      !route ||
      (route.format === "grpc" && (!route.body || (route.body === "*" && route.request !== schema)))
    )
      continue;
    const kept = headers.split("\n").filter((line) => !/^\s*(?:if-[\w-]+|content-type)\s*:/i.test(line));
    return { route, fields: { method, path, headers: kept.join("\n"), body: record } };
  }
}

async function perform(fields) {
  const { payload, ...head } = readRequest(fields);
  const result = await postJson("call", { ...head, body: toBase64(payload.bytes) }, byId("call-token").value);
  const outcome = await outcomeOf(result);
  return {
    ...outcome,
    writeBack: head.method === "GET" && outcome.record && writeBackOf(outcome.record, fields, result.schema),
    refusal: result.status < 500 ? result.refusal : undefined,
    formatName: formatOfType(head.headers["content-type"] ?? "")?.name,
    sentText: payload.text,
  };
}

async function send() {
  const own = draft;
  if (!own || own.isSending) return;
  Object.assign(own, { isSending: true, outcome: notice("Waiting for the reply.", "Sending") });
  showDraft();
  own.outcome = await perform({ ...own.fields }).catch((error) => {
    if (error.problem?.code === "unauthorized") byId("call-token-field").hidden = false;
    return outcomeOfFailure(error);
  });
  own.isSending = false;
  if (own === draft) showDraft();
}

async function curlOfDraft() {
  try {
    const request = readRequest(draft.fields);
    publicUrl ??= new URL((await fetchJson("openapi.json")).servers[0].url);
    // This stands for a listener on every address, which the page's own host reaches too.
    if (publicUrl.hostname === "localhost") publicUrl.hostname = location.hostname;
    return callCommand(publicUrl.origin, request);
  } catch (error) {
    byId("page-failure").replaceChildren(failureView(error));
  }
}

for (const name of FIELDS)
  byId(`call-${name}`).addEventListener("input", ({ target }) => {
    draft.fields[name] = target.value;
    draft.isEdited = true;
  });
// A quick reply can come between the two clicks of a double click.
byId("call-send").addEventListener("click", ({ detail }) => detail > 1 || send());
byId("call-view").addEventListener("keydown", (event) => {
  if (event.key !== "Enter") return;
  const isShortcut = event.ctrlKey || event.metaKey;
  if (isShortcut || (event.repeat && event.target === byId("call-send"))) event.preventDefault();
  if (isShortcut && !event.repeat) send();
});
byId("call-route").addEventListener("input", ({ target: { value } }) => {
  const earlier = draft;
  if (location.hash !== addressOf(value)) history.pushState(null, "", addressOf(value));
  openPlace(placeOf(value), closeDraft(), earlier);
});
byId("call-write-back").addEventListener("click", () => {
  const { route, fields } = draft.outcome.writeBack;
  const label = route.method === "*" ? `${fields.method} ${fields.path.split("?")[0]}` : labelOf(route);
  history.pushState(null, "", addressOf(label));
  openDraft({ ...newDraft({ label, route }, { ...fields }), isEdited: true });
  byId("call-body").focus();
});
byId("call-download").addEventListener("click", () => download(draft.outcome.body));
copyOnClick(byId("call-copy"), () => draft.outcome.body.text());
copyOnClick(byId("call-curl"), curlOfDraft);

/** A link only fills in the form. Nothing is sent until the user presses Send. */
export async function showCall(parameters, viewSignal) {
  const signal = AbortSignal.any([closeDraft(), viewSignal]);
  const all = await fetchJson("routes", {}, { signal }).catch((error) => {
    if (!signal.aborted) throw error;
  });
  if (signal.aborted) return;
  routes = all.filter(({ method }) => method !== "RPC");
  byId("call-form").hidden = routes.length === 0;
  byId("call-none").hidden = routes.length > 0;
  if (routes.length === 0) return showOutcome(notice(""));
  byId("call-route").replaceChildren(...routes.map(labelOf).map((label) => new Option(label, label)));
  const asked = parameters.get("route") ?? lastLabel ?? labelOf(routes[0]);
  const place = placeOf(asked);
  byId("call-route").value = place ? labelOf(place.route) : "";
  if (!place) return showOutcome(notice(`No route serves ${asked}. Choose one from the list.`));
  history.replaceState(null, "", addressOf(place.label));
  await openPlace(place, signal);
}
