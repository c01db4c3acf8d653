// The Call view: one request to a real route, its reply, and what the service was sent.
import { failureView, fetchBytes, fetchJson, newestOnly, postJson } from "./api.js";
import { READERS, toBase64, toText } from "./bytes.js";
import { byId, byteCount, codeBlock, element, emptyState } from "./dom.js";
import { numberLines } from "./editor.js";
import { hexView } from "./hex-view.js";
import { jsonRanges } from "./locate.js";
import { viewOf } from "./results.js";
import { formatOfType } from "./settings.js";

const SHOWN_MESSAGES = 5;
const PATH_VARIABLE = /\{([\w.-]+)(?:=([^}]*))?\}|(?<=\/):\w+|\*+/g;

const nextSignal = newestOnly();
const drawBody = numberLines(byId("call-body"));
let routes = [];

const labelOf = ({ method, path }) => `${method} ${path}`;
const chosenRoute = () => routes.find((route) => labelOf(route) === byId("call-route").value);

export const callLink = (label, ...children) =>
  element("a", { href: `#call?${new URLSearchParams({ route: label })}` }, ...children);

function show(status, tone, reply, sent) {
  Object.assign(byId("call-status"), { textContent: status, className: `badge ${tone}` });
  byId("call-reply").replaceChildren(...reply);
  byId("call-sent").replaceChildren(...sent);
  byId("call-view").ariaBusy = "false";
}

/** The parts are cut from the sample's text, since parsing it would round its numbers. */
function requestFrom(route, sample) {
  const ranges = jsonRanges(sample);
  const part = (field) => {
    const range = ranges.get(`/${field.replaceAll(".", "/")}`);
    return range && sample.slice(...range);
  };
  const path = route.path.replace(PATH_VARIABLE, (_whole, field, pattern) => {
    if (pattern && pattern !== "*") return pattern.replace(/\*+/g, "1");
    return (route.rpc && field && /^"?([\w.-]+)"?$/.exec(part(field) ?? "")?.[1]) || "1";
  });
  const body = route.format !== "grpc" || route.body === "*" ? sample : route.body && part(route.body);
  return { path, body: body ?? "" };
}

async function startFromSample(signal) {
  const route = chosenRoute();
  const method = route.method === "*" ? (route.request ? "POST" : "GET") : route.method;
  byId("call-view").ariaBusy = "true";
  const sample = route.request
    ? await fetchBytes("sample", { schema: route.request, pretty: true }, { signal }).then(toText, () => "{}")
    : "";
  if (signal.aborted) return;
  const { path, body } = requestFrom(route, sample);
  byId("call-method").value = method;
  byId("call-path").value = path;
  byId("call-body").value = method === "GET" || method === "HEAD" ? "" : body;
  byId("call-time").textContent = "";
  drawBody();
  show("", "", [emptyState("Send calls the real service.")], [emptyState("Nothing has been sent yet.")]);
}

function readHeaders(hasBody) {
  const headers = new Map(hasBody ? [["content-type", "application/json"]] : []);
  for (const line of byId("call-headers").value.split("\n")) {
    if (line.trim() === "") continue;
    const colon = line.indexOf(":");
    if (colon < 1) throw new Error(`A header is written “Name: value”, not “${line}”.`);
    headers.set(line.slice(0, colon).trim().toLowerCase(), line.slice(colon + 1).trim());
  }
  return Object.fromEntries(headers);
}

async function bodyView(base64, mediaType = "", schema, signal) {
  const bytes = READERS.base64(base64);
  const format = formatOfType(mediaType);
  if (bytes.length === 0) return [emptyState("The body is empty.")];
  if (format) return viewOf(bytes, format, { schema: format.needsSchema && schema }, signal);
  return mediaType.startsWith("text/") ? codeBlock(toText(bytes)) : [hexView(bytes)];
}

async function sentView({ mediaType, bodies }, signal) {
  if (bodies.length === 0) return [emptyState("No body went to the service.")];
  const views = bodies.slice(0, SHOWN_MESSAGES).map(async (body, index) => {
    const place = bodies.length > 1 && `message ${index + 1} of ${bodies.length}`;
    const facts = [mediaType, byteCount(READERS.base64(body).length), place].filter(Boolean).join(" · ");
    const view = await bodyView(body, mediaType, chosenRoute().request, signal);
    return [element("p", { className: "note" }, facts), ...view];
  });
  return (await Promise.all(views)).flat();
}

async function replyView({ headers, body, isComplete }, signal) {
  const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}`);
  return [
    element("details", { className: "note" }, element("summary", {}, "Headers"), codeBlock(lines.join("\n"))),
    ...(await bodyView(body, headers["content-type"], chosenRoute().response, signal)),
    isComplete
      ? ""
      : element(
          "p",
          { className: "note bad" },
          "The reply broke off, or passed the limit on its size or time.",
        ),
  ];
}

/** Only the gateway's refusal of this request is about the text in the editor. */
function markFaults({ status, headers, body, isComplete }, sentType) {
  const isProblem =
    status < 500 && isComplete && headers["content-type"]?.startsWith("application/problem+json");
  try {
    const problem = isProblem ? JSON.parse(toText(READERS.base64(body))) : undefined;
    drawBody(formatOfType(sentType)?.name, problem);
  } catch {
    drawBody();
  }
}

async function send() {
  const signal = nextSignal();
  byId("call-view").ariaBusy = "true";
  byId("call-time").textContent = "";
  try {
    const body = toBase64(READERS.text(byId("call-body").value));
    const headers = readHeaders(body !== "");
    const call = {
      method: byId("call-method").value.toUpperCase(),
      path: byId("call-path").value,
      headers,
      body,
    };
    const result = await postJson("call", call, byId("call-token").value, signal);
    const views = await Promise.all([replyView(result, signal), sentView(result.sent, signal)]);
    signal.throwIfAborted();
    markFaults(result, headers["content-type"] ?? "");
    byId("call-time").textContent = `${result.durationMs.toFixed(1)} ms`;
    show(String(result.status), result.status < 400 ? "good" : "bad", ...views);
  } catch (error) {
    if (signal.aborted) return;
    if (error.problem?.code === "unauthorized") byId("call-token-field").hidden = false;
    show("Failed", "bad", [failureView(error)], []);
  }
}

byId("call-send").addEventListener("click", send);
byId("call-route").addEventListener("input", () => startFromSample(nextSignal()));

/** A link only fills in the form. Nothing is sent until the user presses Send. */
export async function showCall(parameters, signal) {
  const earlier = byId("call-route").value;
  routes = (await fetchJson("routes", {}, { signal })).filter(({ method }) => method !== "RPC");
  byId("call-form").hidden = routes.length === 0;
  byId("call-none").hidden = routes.length > 0;
  if (routes.length === 0) return;
  const labels = routes.map(labelOf);
  // The API docs spell a path's variables in another way.
  const outline = (label) => label.replace(PATH_VARIABLE, "*");
  const asked = parameters.get("route") ?? earlier;
  const label = labels.includes(asked) ? asked : labels.find((each) => outline(each) === outline(asked));
  byId("call-route").replaceChildren(...labels.map((each) => new Option(each, each)));
  byId("call-route").value = label ?? labels[0];
  if (byId("call-route").value !== earlier) await startFromSample(nextSignal());
}
