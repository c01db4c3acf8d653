import { join } from "node:path";
import { diffConfigs } from "../../src/diff/index.js";
import { folderWith } from "../support/helpers.js";

/** A checkout with a config and its schema files. Nothing listens at the upstream's address. */
export function checkout(routes, files = {}, { url = "http://127.0.0.1:1", ...rest } = {}) {
  const config = {
    schemas: Object.keys(files).filter((name) => !/^(?:api|lib)\b/.test(name)),
    upstreams: { app: { url } },
    routes: [routes].flat().map((route) => ({ upstream: "app", ...route })),
    ...rest,
  };
  return join(folderWith({ ...files, "polywire.yaml": JSON.stringify(config) }), "polywire.yaml");
}

export async function diff(before, after) {
  const { breaks, unjudged } = await diffConfigs(before, after);
  const line = ({ route, part, path, message }) => `${route} ${part}${path && ` ${path}`}: ${message}`;
  return [...breaks.map(line), ...unjudged.map((each) => `? ${line(each)}`)];
}

export const zodModule = (source, head = "") =>
  `import * as z from "zod";\n${head}\nexport const Body = ${source};`;
