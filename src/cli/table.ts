import type { RouteSummary } from "../gateway/routing/route.js";

/** Lines of text with the cells of each column starting at the same place. */
export function formatTable(rows: readonly (readonly string[])[]): string {
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  return rows
    .map(
      (row) =>
        `${row
          .map((cell, column) => cell.padEnd(widths[column]))
          .join("  ")
          .trimEnd()}\n`,
    )
    .join("");
}

/** Text from a payload must not reach a terminal as control codes. */
export function printable(text: string): string {
  return text.replace(/(?!\n)\p{Cc}/gu, (code) => `\\x${code.charCodeAt(0).toString(16).padStart(2, "0")}`);
}

/** The routes as a table, or no text if there are none. */
export function routeTable(routes: readonly RouteSummary[]): string {
  const rows = routes.map(({ method, path, upstream, format, request = "-", response = "-" }) => [
    method,
    path,
    `${upstream} (${format})`,
    request,
    response,
  ]);
  return rows.length > 0 ? formatTable([["METHOD", "PATH", "UPSTREAM", "REQUEST", "RESPONSE"], ...rows]) : "";
}
