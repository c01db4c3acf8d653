import { element, emptyState } from "./dom.js";

/** A problem body, as an error. */
class Refusal extends Error {
  constructor(problem) {
    super(problem.detail);
    this.problem = problem;
  }
}

/** Relative to the page, so that it also works behind a proxy that adds a prefix. */
export function urlOf(path, parameters = {}) {
  const url = new URL(path, document.baseURI);
  for (const [name, value] of Object.entries(parameters)) if (value) url.searchParams.set(name, value);
  return url;
}

export async function fetchBytes(path, parameters, { bytes, headers, signal } = {}) {
  const request = bytes ? { method: "POST", body: new Blob([bytes]), headers, signal } : { signal };
  const lost = (cause) => {
    throw new Error("The gateway did not answer, or broke off. Is it running?", { cause });
  };
  const response = await fetch(urlOf(path, parameters), request).catch(lost);
  const reply = new Uint8Array(await response.arrayBuffer().catch(lost));
  signal?.throwIfAborted();
  if (response.ok) return reply;
  if (response.headers.get("content-type")?.startsWith("application/problem+json")) {
    throw new Refusal(JSON.parse(new TextDecoder().decode(reply)));
  }
  throw new Error(`The reply has status ${response.status}.`);
}

/** For listings only: JSON.parse would round the numbers of a payload. */
export async function fetchJson(path, parameters, request) {
  return JSON.parse(new TextDecoder().decode(await fetchBytes(path, parameters, request)));
}

export function postJson(path, value, token, signal) {
  const headers = { "content-type": "application/json", ...(token && { authorization: `Bearer ${token}` }) };
  return fetchJson(path, {}, { bytes: JSON.stringify(value), headers, signal });
}

/** Each call of the result gives a new signal and aborts the one before, so only the newest work can finish. */
export function newestOnly() {
  let controller;
  return () => {
    controller?.abort();
    controller = new AbortController();
    return controller.signal;
  };
}

function faultRow({ path, message }) {
  return element("li", {}, element("code", {}, path || "(root)"), element("span", {}, message));
}

export function failureView({ problem, message }) {
  if (!problem) return emptyState(element("b", { className: "bad" }, message));
  const faults = problem.errors ?? [];
  // The detail ends by repeating the first fault.
  const lead = faults[0]?.path ? message.split(`: ${faults[0].path}: `)[0] : message;
  return element(
    "div",
    { className: "problem" },
    element("h3", {}, problem.title, element("code", {}, problem.code)),
    element("p", {}, lead),
    faults.length > 0 && element("ul", {}, faults.map(faultRow)),
  );
}
