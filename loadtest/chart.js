import { figure } from "./report.js";
import { SIZES } from "./workloads.js";

const LABELS = {
  "plain-stack": "gRPC: plain stack",
  external: "gRPC: other gateway",
  "polywire-grpc": "gRPC: Polywire",
  "polywire-validated": "gRPC: Polywire, validating",
  "polywire-protobuf": "HTTP: Polywire, to protobuf",
  "polywire-passthrough": "HTTP: Polywire, unconverted",
  "ajv-stack": "MessagePack: Ajv stack",
  "zod-stack": "MessagePack: zod stack",
  "polywire-zod": "MessagePack: Polywire, zod",
};
const BASELINES = ["plain-stack", "ajv-stack", "zod-stack", "external", "polywire-passthrough"];
const [WIDTH, MARGIN, BAR_START, BAR_ROOM, ROW] = [720, 20, 220, 410, 22];

// The chart brings its own background, since a page's theme need not match the system's.
const STYLE = `text { font: 13px system-ui, sans-serif; fill: #1f2328 } .heading { font-weight: 600 }
.page { fill: #fff } .subject { fill: #0969da } .baseline { fill: #8c959f }
@media (prefers-color-scheme: dark) {
  text { fill: #e6edf3 } .page { fill: #0d1117 } .subject { fill: #4493f8 } .baseline { fill: #6e7681 }
}`;

/** CPU per request as an SVG bar chart, with a panel for each document. */
export function drawChart(measurements) {
  const title = "Gateway CPU per request (shorter is better; each document has its own scale)";
  let y = 30;
  const text = (x, content, kind = "label") => `<text class="${kind}" x="${x}" y="${y}">${content}</text>`;
  const parts = [text(MARGIN, title, "heading")];
  for (const workload of ["valid", "invalid"]) {
    for (const size of SIZES) {
      const panel = measurements.filter(
        (m) =>
          m.size === size &&
          m.workload === workload &&
          !["relay", "options"].includes(m.batch) &&
          m.gateway in LABELS,
      );
      if (panel.length === 0) continue;
      const longest = Math.max(1, ...panel.map((m) => m.cpuMicros));
      const name = `${size[0].toUpperCase()}${size.slice(1)} order, ${(panel[0].bytes / 1000).toFixed(1)} KB`;
      y += ROW + 12;
      parts.push(text(MARGIN, workload === "valid" ? name : `${name}, rejected`, "heading"));
      for (const [gateway, label] of Object.entries(LABELS)) {
        const cpu = panel.find((m) => m.gateway === gateway)?.cpuMicros;
        if (cpu === undefined) continue;
        const length = Math.max(1, Math.round((cpu / longest) * BAR_ROOM));
        const kind = BASELINES.includes(gateway) ? "baseline" : "subject";
        y += ROW;
        parts.push(
          text(MARGIN, label),
          `<rect class="${kind}" x="${BAR_START}" y="${y - 12}" width="${length}" height="15" rx="2"/>`,
          text(BAR_START + length + 6, `${figure(cpu)} µs`),
        );
      }
    }
  }
  const height = y + MARGIN;
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}" role="img">
<title>${title}</title>
<style>${STYLE}</style>
<rect class="page" width="${WIDTH}" height="${height}" rx="6"/>
${parts.join("\n")}
</svg>
`;
}
