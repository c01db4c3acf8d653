/** The OpenAPI 3.1 description of the public listener. */

import { readFileSync } from "node:fs";
import type { Config } from "../../config/schema.js";
import type { MethodRoute } from "../grpc/declare.js";
import { isPathRoute } from "../proxy/declare.js";
import { ownPathsOf } from "../routing/table.js";
import type { Snapshot } from "../runtime/snapshot.js";
import { printDocument } from "./components.js";
import { convertOperation } from "./convert.js";
import { grpcOperation } from "./grpc.js";
import { Paths } from "./paths.js";
import { proxyOperation } from "./proxy.js";
import { Describer } from "./schemas/index.js";

const { version } = JSON.parse(readFileSync(new URL("../../../package.json", import.meta.url), "utf8")) as {
  version: string;
};

function serverUrl({ host, port, tls }: Config["listen"]): string {
  const name = host === "0.0.0.0" || host === "::" ? "localhost" : host.replace(/^[\da-f]*:.*/i, "[$&]");
  return `${tls ? "https" : "http"}://${name}:${port}`;
}

function describe({ routes, router }: Snapshot, { listen, convert }: Config): string {
  const describer = new Describer();
  const paths = new Paths(router, ownPathsOf({ convert }));
  if (convert) paths.items.set("/convert", { post: convertOperation() });
  for (const route of routes) {
    paths.add(
      route,
      isPathRoute(route) ? proxyOperation(route, describer) : grpcOperation(route as MethodRoute, describer),
    );
  }
  return printDocument({
    openapi: "3.1.0",
    info: { title: "Polywire", version },
    servers: [{ url: serverUrl(listen) }],
    paths: paths.items,
  });
}

const documents = new WeakMap<Snapshot, { readonly port: number; readonly text: string }>();

/** As JSON text. `config` is the one in force since the start, and `port` the one that is really bound. */
export function openApiOf(snapshot: Snapshot, config: Config, port = config.listen.port): string {
  const known = documents.get(snapshot);
  if (known?.port === port) return known.text;
  const text = describe(snapshot, { ...config, listen: { ...config.listen, port } });
  documents.set(snapshot, { port, text });
  return text;
}
