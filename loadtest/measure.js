import { startGateway } from "./gateways.js";
import { sendLoad } from "./load.js";
import { median, quantile } from "./quantile.js";
import { usageOf } from "./usage.js";

const SETTLED_WITHIN = 0.1;
const SETTLED_ROUNDS = 3;

/** One run of about `seconds`, going by the rate of the run before it. */
async function runOnce(gateway, shared, connections, seconds, previous) {
  const workload = gateway.name.endsWith("-omit") ? shared.afterOmit() : shared;
  const requests = Math.max(2 * connections, Math.round((previous?.requestsPerSecond ?? 0) * seconds));
  const before = usageOf(gateway.pid);
  const { latencies, elapsedSeconds } = await sendLoad(gateway, workload, { requests, connections, seconds });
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

/** Runs until CPU per request stops falling, which is when the JIT compiler has done its work. */
async function warmUp(gateway, workload, { connections, seconds, warmup }) {
  const deadline = performance.now() + warmup * 1000;
  const rounds = [];
  let settled;
  do {
    rounds.push(await runOnce(gateway, workload, connections, Math.min(seconds, 1), rounds.at(-1)));
    const [earlier, ...later] = rounds.slice(-SETTLED_ROUNDS).map((round) => round.cpuMicros);
    settled = rounds.length > SETTLED_ROUNDS && Math.min(...later) >= earlier * (1 - SETTLED_WITHIN);
  } while (!settled && performance.now() < deadline);
  return { settled, last: rounds.at(-1) };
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

/** Measures gateways on one workload. They take turns, so that a slow minute on the machine hits them all. */
export async function measureInTurn(names, workload, setup) {
  const entrants = [];
  for (const name of names) entrants.push({ gateway: await startGateway(name, setup), runs: [] });
  for (const entrant of entrants) Object.assign(entrant, await warmUp(entrant.gateway, workload, setup));
  for (let round = 0; round < setup.runs; round++) {
    for (const { gateway, runs, last } of entrants)
      runs.push(await runOnce(gateway, workload, setup.connections, setup.seconds, runs.at(-1) ?? last));
  }
  await Promise.all(entrants.map(({ gateway }) => gateway.stop?.()));
  return entrants.map(summarize);
}
