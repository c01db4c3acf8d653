import { median, quantile } from "./quantile.js";
import { ratioOf } from "./ratio.js";
import { usageOf } from "./usage.js";

const SETTLED_WITHIN = 0.1;
const SETTLED_ROUNDS = 5;
const REWARMING_ROUNDS = 6;
const LEAST_ROUNDS = 8;
/** Rounds go on until each ratio's interval reaches no further than this to either side. */
const MARGIN = 0.05;

async function runOnce({ gateway, send }, requests) {
  const before = usageOf(gateway.pid);
  const { latencies, elapsedSeconds } = await send(requests);
  const after = usageOf(gateway.pid);
  return {
    requests,
    requestsPerSecond: requests / elapsedSeconds,
    p50Ms: quantile(latencies, 0.5),
    p99Ms: quantile(latencies, 0.99),
    cpuMicros: (after.cpuMicros - before.cpuMicros) / requests,
    peakMb: after.peakMb,
  };
}

/** Runs until CPU per request stops falling, which is when the JIT compiler has done its work. That fixes the size of a run. */
async function warmUp(entrant, { connections, seconds, warmup }) {
  const deadline = performance.now() + warmup * 1000;
  const rounds = [];
  const requestsFor = (time) =>
    Math.max(connections, Math.round((rounds.at(-1)?.requestsPerSecond ?? 0) * time));
  let settled;
  do {
    rounds.push(await runOnce(entrant, requestsFor(Math.min(2 * seconds, 1))));
    const [earlier, ...later] = rounds.slice(-SETTLED_ROUNDS).map((round) => round.cpuMicros);
    settled = rounds.length > SETTLED_ROUNDS && Math.min(...later) >= earlier * (1 - SETTLED_WITHIN);
  } while (!settled && performance.now() < deadline);
  return { ...entrant, settled, requests: requestsFor(seconds), runs: [] };
}

function summarize({ gateway, settled, runs }) {
  const medianOf = (key) => median(runs.map((run) => run[key]));
  return {
    gateway: gateway.name,
    requestsPerSecond: medianOf("requestsPerSecond"),
    p50Ms: medianOf("p50Ms"),
    p99Ms: medianOf("p99Ms"),
    cpuMicros: medianOf("cpuMicros"),
    peakMb: Math.max(...runs.map((run) => run.peakMb)),
    idleMb: gateway.idleMb,
    readyMs: gateway.readyMs,
    settled,
    runs,
  };
}

/**
 * Entrants take turns in short runs, so that a slow moment on the machine hits them all. Each has a `gateway`, and a
 * `send` that makes a number of requests. `pairs` name the gateways whose ratios are wanted.
 */
export async function measureInTurn(given, pairs, setup) {
  const entrants = [];
  for (const entrant of given) entrants.push(await warmUp(entrant, setup));
  // Each has waited while the others warmed up, and V8 drops the optimized code of a process that waits long.
  for (let round = 0; round < (setup.warmup > 0 ? REWARMING_ROUNDS : 0); round++)
    for (const entrant of entrants) await entrant.send(entrant.requests);
  const cpuOf = (name) =>
    entrants.find(({ gateway }) => gateway.name === name).runs.map((run) => run.cpuMicros);
  const isPrecise = () => pairs.every((pair) => ratioOf(...pair.map(cpuOf)).margin <= MARGIN);
  for (let round = 0; round < setup.runs && (round < LEAST_ROUNDS || !isPrecise()); round++)
    for (const entrant of round % 2 ? entrants.toReversed() : entrants)
      entrant.runs.push(await runOnce(entrant, entrant.requests));
  return entrants.map(summarize);
}
