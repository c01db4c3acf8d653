// Reads the path patterns of routes: `/users/:id`, `/files/*` and `/v1/{name=shelves/*}:verb`.
import { jsonRanges } from "./locate.js";

const VARIABLE = /\{([\w.-]+)(?:=([^}]*))?\}|(?<=\/):\w+|\*+/g;

export const labelOf = ({ method, path }) => `${method} ${path}`;

/** A closing `*` takes the rest of the path, except in a gRPC rule, which spells that `**`. */
const wildcardsOf = (route, whole, pattern) =>
  pattern ?? (whole === "**" || (whole === "*" && !route.rpc) ? "**" : "*");

const outlineOf = (route, path = route.path) =>
  path.replace(VARIABLE, (whole, _field, pattern) => wildcardsOf(route, whole, pattern));

const sourceOf = (outline) =>
  outline.replace(/\*\*?|[.+?^$()[\]{}|\\]/g, (part) => ({ "**": ".*", "*": "[^/]+" })[part] ?? `\\${part}`);

/** The route's variables in `path`, each under the outline that leads to it. Undefined if the path does not fit. */
function variablesIn(route, path) {
  const keys = [];
  let source = "";
  let end = 0;
  for (const { 0: whole, 2: pattern, index } of route.path.matchAll(VARIABLE)) {
    source += `${sourceOf(route.path.slice(end, index))}(${sourceOf(wildcardsOf(route, whole, pattern))})`;
    end = index + whole.length;
    keys.push(outlineOf(route, route.path.slice(0, end)));
  }
  const pattern = new RegExp(`^${source}${sourceOf(route.path.slice(end))}$`);
  const bare = path.split("?")[0];
  const match = pattern.exec(bare) ?? (outlineOf(route).endsWith("/**") ? pattern.exec(`${bare}/`) : null);
  return match ? new Map(keys.map((key, at) => [key, match[at + 1]])) : undefined;
}

/** Sorts as the gateway chooses: text before a variable before the rest of the path, then a named method first. */
function rankOf(route) {
  const rank = (segment) => (segment === "**" ? 4 : segment === "*" ? 3 : segment.includes("*") ? 2 : 1);
  return `${outlineOf(route).split("/").map(rank).join("")}0${Number(route.method === "*")}`;
}

export const routeFor = (routes, method, path) =>
  routes
    .filter((route) => [method, "*"].includes(route.method) && variablesIn(route, path))
    .sort((a, b) => rankOf(a).localeCompare(rankOf(b)))[0];

/** Whether the route serves several operations of the API docs. */
export const isBroad = (route) => route.method === "*" || outlineOf(route).includes("**");

function asJson(segment) {
  try {
    return JSON.stringify(decodeURIComponent(segment));
  } catch {
    return JSON.stringify(segment);
  }
}

/** The parts are cut from the sample's text, since parsing it would round its numbers. */
function rangeOf(sample, field) {
  return jsonRanges(sample).get(`/${field.replaceAll(".", "/")}`);
}

/** A path and a body for `route`. The path keeps the variables that it shares with the `earlier` request's. */
export function requestFrom(route, givenSample, earlier) {
  const kept = earlier && variablesIn(earlier.route, earlier.path);
  let sample = givenSample;
  const path = route.path.replace(VARIABLE, (whole, field, pattern, index) => {
    const value = kept?.get(outlineOf(route, route.path.slice(0, index + whole.length)));
    const camelCase = field?.replace(/_([a-z])/g, (_match, letter) => letter.toUpperCase());
    const range = route.rpc && field && rangeOf(sample, camelCase);
    // The body must not name another record than the path does.
    if (value && range) sample = sample.slice(0, range[0]) + asJson(value) + sample.slice(range[1]);
    if (value) return value;
    if (pattern && pattern !== "*") return pattern.replace(/\*+/g, "1");
    return (range && /^"?([\w.-]+)"?$/.exec(sample.slice(...range))?.[1]) || "1";
  });
  if (route.format !== "grpc" || route.body === "*") return { path, body: sample };
  const range = route.body && rangeOf(sample, route.body);
  return { path, body: range ? sample.slice(...range) : "" };
}
