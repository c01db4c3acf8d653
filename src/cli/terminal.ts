/** What `serve` prints for a person to read. Anything but a terminal gets JSON lines. */
import { styleText } from "node:util";
import { type Logger, pino } from "pino";
import type { Config } from "../config/schema.js";
import type { RouteSummary } from "../gateway/routing/route.js";
import type { Addresses } from "../server.js";
import { logOutput } from "../telemetry/log-output.js";
import { printable, routeTable } from "./table.js";

const SHOWN_ROUTES = 30;
const LEVELS: Readonly<Record<number, readonly [string, "gray" | "green" | "yellow" | "red"]>> = {
  20: ["DEBUG", "gray"],
  30: ["INFO ", "green"],
  40: ["WARN ", "yellow"],
};

function readable(line: string): string {
  const { level, time, pid: _pid, hostname: _hostname, msg = "", err, ...rest } = JSON.parse(line);
  const [label, colour] = LEVELS[level] ?? ["ERROR", "red"];
  const { method = "-", path = "-", status, durationMs, code, requestId, schema, paths = [], cause } = rest;
  const faults = paths.map((each: { path: string; rule: string }) => `${each.path || "/"} (${each.rule})`);
  const why = code ? [code, requestId, schema, ...faults, cause !== code && cause] : [];
  const parts =
    msg === "request"
      ? [method, path, status, `${durationMs.toFixed(1)} ms`, ...why]
      : [msg, ...Object.entries(rest).map(([key, value]) => `${key}=${JSON.stringify(value)}`), err?.stack];
  // A further line is indented, so that it cannot pass for an entry of its own.
  const text = printable(parts.filter(Boolean).join(" ")).replaceAll("\n", "\n    ");
  const clock = new Date(time).toTimeString().slice(0, "00:00:00".length);
  return `${clock} ${process.stdout.hasColors() ? styleText(colour, label) : label} ${text}\n`;
}

export function commandLogger({ level }: Config["log"]): Logger {
  const toTerminal = { write: (line: string) => logOutput.write(readable(line)) };
  return pino({ level }, process.stdout.isTTY ? toTerminal : logOutput);
}

export function printOverview({ url, adminUrl }: Addresses, routes: readonly RouteSummary[]): void {
  const more = routes.length - SHOWN_ROUTES;
  const table =
    routeTable(routes.slice(0, SHOWN_ROUTES)) || 'There are no routes. "polywire init" writes some.\n';
  const rest = more > 0 ? `And ${more} more, which "polywire check" lists.\n` : "";
  logOutput.write(`\nGateway     ${url}\nPlayground  ${adminUrl}\n\n${printable(table)}${rest}\n`);
}
