/** The paths under which `servers` puts an operation. */
import type { Part } from "./part.js";

const MAX_BASE_PATHS = 64;
const VARIABLE = /\{([^{}]*)\}/g;
/** Without a scheme, what comes before the first slash is a host only if it looks like one, which `v1.0` does not. */
const HOST =
  /^(?:[^/]*\/\/[^/]*|(?:[^/]*[:{][^/]*|[^/]*\.[a-z][a-z-]+\.?|\d+(?:\.\d+){3}|localhost|\.\.?)(?=\/|$))/i;

function pathOf(url: string, values: ReadonlyMap<string, string>): string {
  const path = url
    .replace(VARIABLE, (written, name) => values.get(name) ?? written)
    .replace(/[?#].*/, "")
    .replace(HOST, "")
    .replace(/\/+$/, "");
  return path === "" || path.startsWith("/") ? path : `/${path}`;
}

/** Those of the first server in the first of these lists that has one. The one that its defaults give comes first. */
export function basePathsOf(lists: readonly Part[]): string[] {
  const server = lists.flatMap((list) => list.items())[0];
  const url = server?.at("url").text() ?? "";
  const names = new Set(Array.from(url.matchAll(VARIABLE), ([, name]) => name));
  const variables = Array.from(names, (name): [string, Part] => [name, server.at("variables").at(name)]);
  const defaults = new Map(
    variables.map(([name, part]) => [name, String(part.at("default").value ?? `{${name}}`)]),
  );
  const byPath = new Map([[pathOf(url, defaults), defaults]]);
  for (const [name, variable] of variables) {
    const earlier = [...byPath.values()];
    for (const { value } of variable.at("enum").items())
      for (const values of earlier.map((each) => new Map(each).set(name, String(value)))) {
        const path = pathOf(url, values);
        if (byPath.has(path)) continue;
        if (byPath.size === MAX_BASE_PATHS) {
          server.report(`the server's variables give more than ${MAX_BASE_PATHS} paths`);
          return [...byPath.keys()];
        }
        byPath.set(path, values);
      }
  }
  return [...byPath.keys()];
}
