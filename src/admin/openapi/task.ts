import { parseConfig } from "../../config/parse.js";
import type { Config } from "../../config/schema.js";
import { createClients } from "../../gateway/runtime/clients.js";
import { buildRouteTable } from "../../gateway/runtime/route-table.js";
import type { SchemaSet } from "../../schemas/schema-set.js";
import type { Task } from "../../threads/thread-schemas.js";
import { describeRoutes, type OpenApiParameters } from "./index.js";

function withoutTls(config: Config): Config {
  const upstreams = Object.entries(config.upstreams).map(([name, given]) => [
    name,
    { ...given, tls: undefined },
  ]);
  return { ...config, upstreams: Object.fromEntries(upstreams) };
}

/** Builds the routes again in the thread. Their clients never connect. */
export const openApiTask: Task<OpenApiParameters> = async ({ config, onDisk, described }, thread) => {
  const located = { ...parseConfig({}), config: withoutTls(config) };
  const schemas = await thread.set(onDisk);
  const reflected = new Map<string, SchemaSet | undefined>();
  for (const [name, set] of described) reflected.set(name, set && (await thread.set(set)));
  const clients = await createClients(located);
  const table = await buildRouteTable({ located, schemas, catalog: thread.state, clients, reflected });
  return async () => ({
    head: undefined,
    body: Buffer.from(describeRoutes(table, config, thread.checker.languages)),
  });
};
