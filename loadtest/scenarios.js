import { MSGPACK_ROUTES, OPTION_ROUTES } from "./msgpack-routes.js";
import { ratioOf } from "./ratio.js";
import { echoedOrder, refusedOrder, SIZES } from "./workloads.js";

export const WORKLOADS = { valid: echoedOrder, invalid: refusedOrder };

const MSGPACK = { group: "msgpack", batch: "msgpack", workload: "valid", ratio: "less", targets: {} };

const msgpackScenario = ([name, { title, targets = [] }]) => [
  name,
  {
    ...MSGPACK,
    title: `MessagePack service, ${title}`,
    subject: `polywire-${name}`,
    baseline: "ajv-stack",
    targets: Object.fromEntries(SIZES.map((size, at) => [size, targets[at]])),
  },
];

const optionScenario = (option) => [
  option,
  {
    group: "options",
    batch: "options",
    title: `MessagePack service, zod, ${option}`,
    subject: `polywire-${option}`,
    baseline: "polywire-zod",
    workload: "valid",
    ratio: "of",
    targets: { small: 1.5, medium: 1.5, large: 1.5 },
  },
];

const RELAY = {
  group: "relay",
  batch: "relay",
  title: "JSON edge, gRPC service",
  subject: "polywire-grpc",
  baseline: "bare-relay",
  workload: "valid",
  ratio: "of",
  targets: { small: 1.35 },
  defaultSizes: ["small"],
};

/**
 * Each scenario compares the CPU per request of two gateways. A "less" ratio is baseline / subject, and its
 * target is a floor; an "of" ratio is subject / baseline, and its target is a ceiling.
 */
export const SCENARIOS = {
  grpc: {
    title: "JSON edge, gRPC service",
    subject: "polywire-grpc",
    baseline: "plain-stack",
    workload: "valid",
    ratio: "less",
    targets: { small: 1.7, medium: 4, large: 8 },
  },
  relay: RELAY,
  "relay-unlogged": { ...RELAY, title: `${RELAY.title}, no access log`, subject: "polywire-unlogged" },
  http: {
    title: "JSON edge, protobuf over HTTP",
    subject: "polywire-protobuf",
    baseline: "polywire-passthrough",
    workload: "valid",
    ratio: "of",
    targets: { small: 1.4, medium: 2, large: 2.5 },
  },
  validated: {
    title: "gRPC service, validation rules",
    subject: "polywire-validated",
    baseline: "plain-stack",
    workload: "valid",
    ratio: "less",
    targets: { medium: 2 },
  },
  rejected: {
    title: "Rejected input",
    subject: "polywire-grpc",
    baseline: "plain-stack",
    workload: "invalid",
    ratio: "less",
    targets: {},
    defaultSizes: ["medium"],
  },
  ...Object.fromEntries(Object.entries(MSGPACK_ROUTES).map(msgpackScenario)),
  "like-for-like": {
    ...MSGPACK,
    title: "MessagePack service, zod on both",
    subject: "polywire-zod",
    baseline: "zod-stack",
  },
  ...Object.fromEntries(Object.keys(OPTION_ROUTES).map(optionScenario)),
  external: {
    title: "Polywire against the gateway at --url",
    subject: "polywire-grpc",
    baseline: "external",
    workload: "valid",
    ratio: "less",
    targets: {},
  },
};

/** The ratio of one scenario on one document size, held against its target. */
export function compare(name, size, measurements) {
  const { subject, baseline, workload, batch, ratio: kind, targets } = SCENARIOS[name];
  const cpuOf = (gateway) =>
    measurements
      .find((m) => m.gateway === gateway && m.size === size && m.workload === workload && m.batch === batch)
      .runs.map((run) => run.cpuMicros);
  const [above, below] = (kind === "less" ? [baseline, subject] : [subject, baseline]).map(cpuOf);
  const { ratio, margin } = ratioOf(above, below);
  const target = targets[size];
  // A run too short for the CPU clock to tick proves nothing.
  const measured = ratio > 0 && Number.isFinite(ratio);
  const met = target && measured && (kind === "less" ? ratio >= target : ratio <= target);
  return { scenario: name, size, kind, ratio, margin, target, met };
}
