import { SCENARIOS } from "./scenarios.js";

/** Whole numbers from 100 up, and three significant digits below. */
export function figure(value) {
  if (!Number.isFinite(value)) return "-";
  return value >= 100 ? Math.round(value).toLocaleString("en-US") : value.toPrecision(3);
}

/** A Markdown table that also lines up in a terminal. The first `textColumns` columns align left. */
function table(head, rows, textColumns) {
  const widths = head.map((_, column) => Math.max(...[head, ...rows].map((row) => row[column].length)));
  const pad = (cell, column) => cell[column < textColumns ? "padEnd" : "padStart"](widths[column]);
  const rule = widths.map((width, column) => "-".repeat(width - 1) + (column < textColumns ? "-" : ":"));
  return [head, rule, ...rows].map((row) => `| ${row.map(pad).join(" | ")} |`).join("\n");
}

function measurementRow(m) {
  const cpu = m.runs.map((run) => run.cpuMicros);
  return [
    m.workload === "valid" ? m.size : `${m.size}, ${m.workload}`,
    m.settled ? m.gateway : `${m.gateway} *`,
    ...[m.requestsPerSecond, m.p50Ms, m.p99Ms, m.cpuMicros].map(figure),
    `${figure(Math.min(...cpu))} to ${figure(Math.max(...cpu))}`,
    ...[m.peakMb, m.idleMb, m.readyMs].map(figure),
  ];
}

function comparisonRow({ scenario, size, kind, ratio, margin, target, met }) {
  const { title, baseline } = SCENARIOS[scenario];
  const result = Number.isFinite(ratio)
    ? `${ratio.toFixed(2)}x ${kind === "less" ? "less" : "its CPU"}`
    : "-";
  const goal = [`${kind === "less" ? "at least" : "at most"} ${target}x`, met ? "met" : "missed"];
  return [
    title,
    baseline,
    size,
    result,
    Number.isFinite(margin) ? `±${Math.round(100 * margin)}%` : "-",
    ...(target ? goal : ["-", "-"]),
  ];
}

function footprintRows(measurements) {
  const own = measurements.filter((m) => m.gateway.startsWith("polywire"));
  const onLarge = own.filter((m) => m.size === "large");
  return [
    ["Idle memory, MB", own.map((m) => m.idleMb), 130],
    ["Peak memory on the large document, MB", onLarge.map((m) => m.peakMb), 200],
    ["Time to ready, ms", own.map((m) => m.readyMs), 2000],
  ].flatMap(([name, values, limit]) => {
    const worst = Math.max(...values);
    return values.length ? [[name, figure(worst), `under ${limit}`, worst < limit ? "met" : "missed"]] : [];
  });
}

export function formatReport({ machine, method, measurements, comparisons }) {
  const figures = ["Req/s", "p50 ms", "p99 ms", "CPU µs/req", "CPU range", "Peak MB", "Idle MB", "Ready ms"];
  const notes = [
    `Machine: ${machine.cpu}, ${machine.cores} cores, ${machine.system}; gateways on Node ${machine.node}, with the image's settings.`,
    `Method: autocannon on loopback, ${method.connections} connections, every reply checked.`,
    `After a warm-up the gateways take turns; runs take about ${method.seconds} s, and figures are their medians.`,
    `A ratio is the geometric mean over the rounds, which go on until it is within 5%, or there are ${method.runs}.`,
    `CPU (user and system) and resident memory are the gateway's, with its children, from ${method.source}.`,
    method.pinned
      ? "Each gateway started here has one core; the load and the echo service share another."
      : "No process is pinned to a core.",
  ];
  if (measurements.some((m) => !m.settled))
    notes.push("* CPU per request had not settled when the warm-up ended: raise --warmup.");
  return [
    table(["Document", "Gateway", ...figures], measurements.map(measurementRow), 2),
    table(
      ["Scenario", "Baseline", "Document", "Polywire", "95%", "Target", "Result"],
      comparisons.map(comparisonRow),
      3,
    ),
    table(["Footprint", "Polywire's worst", "Target", "Result"], footprintRows(measurements), 1),
    notes.join("\n"),
  ].join("\n\n");
}
