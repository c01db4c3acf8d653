import { readFileSync } from "node:fs";
import { basename, extname } from "node:path";
import { pino } from "pino";
import { type Flags, loadConfig } from "../config/load.js";
import { DEFAULT_STORE } from "../config/schema.js";
import { assembleGateway } from "../server.js";
import { warnOfUnknownVariables } from "./environment.js";
import { formatTable, printable, routeTable } from "./table.js";

/** A file gives a schema its own name, or that of an export or a component. */
function mayDeclare(file: string, name: string): boolean {
  const words = new Set(readFileSync(file, "utf8").split(/[^\w$]+/));
  return basename(file, extname(file)) === name || words.has(name.replace(/.*\./, ""));
}

export async function check(flags: Flags): Promise<void> {
  const failedFiles: string[] = [];
  function write(line: string): void {
    const { msg, failedFile } = JSON.parse(line);
    if (failedFile) failedFiles.push(failedFile);
    process.stderr.write(`warning: ${msg}\n`);
  }
  const logger = pino({ level: "warn" }, { write });
  const located = await loadConfig(flags, process.env);
  warnOfUnknownVariables(located, logger);
  const gateway = await assembleGateway(located, { logger });
  await gateway.discover().finally(() => gateway.close());
  // With no store configured, an unknown schema name is probably a typo, and not a subject that is yet to be registered.
  const waiting = gateway.routes.find((route) => route.waiting);
  if (waiting && !located.config.registry.remote && located.config.registry.store === DEFAULT_STORE) {
    throw new Error(
      `${waiting.path}: no such schema is on disk. ${waiting.waiting}. If it is to come, set registry.store`,
    );
  }
  for (const { path, waiting: cause, subjects = [] } of gateway.routes) {
    const file = cause && failedFiles.find((each) => subjects.some((name) => mayDeclare(each, name)));
    if (file)
      throw new Error(`${path}: ${file} failed to load, and it seems to hold this route's schema. ${cause}`);
  }
  process.stdout.write(routeTable(gateway.routes));
  const wider = gateway.routes.flatMap(({ method, path, besideGuarded }) =>
    besideGuarded ? [[`${method} ${path}`, besideGuarded.join(", ")]] : [],
  );
  if (wider.length > 0)
    process.stdout.write(`\n${formatTable([["WIDER ROUTE", "BESIDE GUARDED"], ...wider])}\n`);
  const { flaws } = gateway;
  const stopped = gateway.routes.flatMap(({ method, path, flaw }) =>
    flaw ? [[`${method} ${path}`, flaw]] : [],
  );
  if (stopped.length > 0)
    process.stdout.write(printable(`\n${formatTable([["ANSWERS 501", "CAUSE"], ...stopped])}`));
  const isSkipped = located.config.validation.unsupportedRules === "skip";
  for (const flaw of flaws) process.stderr.write(`${isSkipped ? "skipped" : "flaw"}: ${printable(flaw)}\n`);
  if (flaws.length > 0 && !isSkipped)
    throw new Error(
      `Flaws: ${flaws.length}. Operations that answer 501: ${stopped.length}. Mend the document, or set validation.unsupportedRules to skip (--unsupported-rules skip) to leave those places unchecked`,
    );
  process.stdout.write(`OK. Routes: ${gateway.routes.length}. Schemas: ${gateway.schemaNames.length}.\n`);
}
