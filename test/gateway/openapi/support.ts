import { join } from "node:path";
import { folderWith } from "../../support/helpers.js";
import { startGateway } from "../../support/servers.js";

export const ref = (name) => ({ $ref: `#/components/schemas/${name}` });
export const asJson = (schema) => ({ content: { "application/json": { schema } } });
export const OK = { 200: { description: "OK" } };

export function documentWith(paths, rest = {}) {
  return { openapi: "3.0.3", info: { title: "Pets", version: "1" }, paths, ...rest };
}

export function fileWith(document) {
  return join(folderWith({ "api.json": JSON.stringify(document) }), "api.json");
}

export function serve(document, upstream, route = {}, config = {}, settings = undefined) {
  const openapi = typeof document === "string" ? document : fileWith(document);
  const routes = [{ openapi, upstream: "app", ...route }, ...(config.routes ?? [])];
  return startGateway({ upstreams: { app: upstream }, ...config, routes }, settings);
}
