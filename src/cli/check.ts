import { pino } from "pino";
import { type Flags, loadConfig } from "../config/load.js";
import { assembleGateway } from "../server/gateway.js";
import { formatTable } from "./table.js";

export async function check(flags: Flags): Promise<void> {
  const write = (line: string): void => void process.stderr.write(`warning: ${JSON.parse(line).msg}\n`);
  const logger = pino({ level: "warn" }, { write });
  const gateway = await assembleGateway(await loadConfig(flags, process.env), { logger });
  await gateway.discover().finally(() => gateway.close());
  const rows = gateway.routes.map(({ method, path, upstream, format, request = "-", response = "-" }) => [
    method,
    path,
    `${upstream} (${format})`,
    request,
    response,
  ]);
  if (rows.length > 0)
    process.stdout.write(formatTable([["METHOD", "PATH", "UPSTREAM", "REQUEST", "RESPONSE"], ...rows]));
  process.stdout.write(`OK. Routes: ${rows.length}. Schemas: ${gateway.schemaNames.length}.\n`);
}
