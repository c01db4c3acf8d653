import { isIPv4 } from "node:net";
import { parseArgs } from "node:util";
import { HEAVY_BODIES } from "./heavy-bodies.js";
import { SCENARIOS } from "./scenarios.js";
import { SIZES } from "./workloads.js";

export const USAGE = `Usage: npm run loadtest -- [options]

  --only LIST        scenarios: grpc, relay, http, validated, rejected, msgpack, options (all seven), heavy, external
  --formats LIST     for heavy: the formats or names of the heavy bodies (all)
  --sizes LIST       documents: small, medium, large (all three; small for relay, medium for rejected)
  --runs N           most rounds, 1 to 200 (60)
  --seconds S        length of a run, 0.1 to 60 (0.25)
  --warmup S         longest warm-up of each gateway, 0 to 120 (6)
  --connections N    open connections, 1 to 512 (32)
  --node PATH        the Node binary that runs the gateways (this one)
  --json FILE        write every figure, run by run
  --url URL --pid N  compare Polywire with a running gateway that serves loadtest/orders.proto on loopback
  --service-port N   the port of the gRPC echo service, for that gateway to call (any free port)

The echo service also runs alone: node loadtest/echo-service.js PORT`;

const HEAVY_FORMATS = Object.keys(HEAVY_BODIES);
const TEXT_FLAGS = "only formats sizes runs seconds warmup connections node json url pid service-port";

function loopbackOrigin(text) {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  // A name could resolve to anything, so only an address is ever dialled.
  if (url?.hostname === "localhost") url.hostname = "127.0.0.1";
  if (url?.protocol !== "http:" || !isIPv4(url.hostname) || !url.hostname.startsWith("127."))
    throw new Error("--url must be on loopback, such as http://127.0.0.1:8080");
  if (url.pathname !== "/" && url.pathname !== "/v1/orders")
    throw new Error("--url takes no path: requests go to /v1/orders");
  return url.origin;
}

export function parseOptions(args) {
  const flags = Object.fromEntries(TEXT_FLAGS.split(" ").map((name) => [name, { type: "string" }]));
  const { values } = parseArgs({ args, options: { ...flags, help: { type: "boolean", short: "h" } } });

  const number = (name, fallback, least, most) => {
    const value = Number(values[name] ?? fallback);
    if (!(value >= least && value <= most)) throw new Error(`--${name} must be from ${least} to ${most}`);
    return value;
  };
  const whole = (name, ...range) => {
    const value = number(name, ...range);
    if (!Number.isInteger(value)) throw new Error(`--${name} must be a whole number`);
    return value;
  };
  const list = (name, known) => {
    const chosen = values[name]?.split(",").map((item) => item.trim());
    if (chosen?.some((item) => !known.includes(item)))
      throw new Error(`--${name} takes a comma-separated list of: ${known.join(", ")}`);
    return chosen && known.filter((item) => chosen.includes(item));
  };

  const hasUrl = values.url !== undefined;
  if (hasUrl !== (values.pid !== undefined)) throw new Error("--url and --pid go together");
  const groupOf = (name) => SCENARIOS[name].group ?? name;
  const names = [...new Set(Object.keys(SCENARIOS).map(groupOf))];
  const chosen =
    list("only", [...names, "heavy"]) ?? (hasUrl ? [] : names.filter((name) => name !== "external"));
  if (!hasUrl && chosen.includes("external")) throw new Error("--only external needs --url and --pid");
  return {
    help: values.help,
    scenarios: Object.keys(SCENARIOS).filter(
      (name) => chosen.includes(groupOf(name)) || (hasUrl && name === "external"),
    ),
    heavyFormats: chosen.includes("heavy") ? (list("formats", HEAVY_FORMATS) ?? HEAVY_FORMATS) : undefined,
    sizes: list("sizes", SIZES),
    runs: whole("runs", 60, 1, 200),
    seconds: number("seconds", 0.25, 0.1, 60),
    warmup: number("warmup", 6, 0, 120),
    connections: whole("connections", 32, 1, 512),
    node: values.node ?? process.execPath,
    json: values.json,
    external: hasUrl ? { url: loopbackOrigin(values.url), pid: whole("pid", 0, 1, 2 ** 31) } : undefined,
    servicePort: whole("service-port", 0, 0, 65535),
  };
}
