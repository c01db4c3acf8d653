import { pino } from "pino";
import { type Flags, loadConfig } from "../config/load.js";
import { DEFAULT_STORE } from "../config/schema.js";
import { assembleGateway } from "../server.js";
import { formatTable, routeTable } from "./table.js";

export async function check(flags: Flags): Promise<void> {
  const write = (line: string): void => void process.stderr.write(`warning: ${JSON.parse(line).msg}\n`);
  const logger = pino({ level: "warn" }, { write });
  const located = await loadConfig(flags, process.env);
  const gateway = await assembleGateway(located, { logger });
  await gateway.discover().finally(() => gateway.close());
  // With no store configured, an unknown schema name is probably a typo, and not a subject that is yet to be registered.
  const waiting = gateway.routes.find((route) => route.waiting);
  if (waiting && !located.config.registry.remote && located.config.registry.store === DEFAULT_STORE) {
    throw new Error(
      `${waiting.path}: no such schema is on disk. ${waiting.waiting}. If it is to come, set registry.store`,
    );
  }
  process.stdout.write(routeTable(gateway.routes));
  const wider = gateway.routes.flatMap(({ method, path, besideGuarded }) =>
    besideGuarded ? [[`${method} ${path}`, besideGuarded.join(", ")]] : [],
  );
  if (wider.length > 0)
    process.stdout.write(`\n${formatTable([["WIDER ROUTE", "BESIDE GUARDED"], ...wider])}\n`);
  process.stdout.write(`OK. Routes: ${gateway.routes.length}. Schemas: ${gateway.schemaNames.length}.\n`);
}
