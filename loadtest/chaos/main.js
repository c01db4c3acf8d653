// Keeps traffic flowing through a gateway while things break, and checks how every request ends.
// Usage: npm run chaos [-- --seconds N --seed S --soak]
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";
import { HAS_PROC } from "../usage.js";
import { FAULTS } from "./faults.js";
import { picker } from "./jobs.js";
import { descriptorsOf, judgeLeaks, residentMb } from "./leaks.js";
import { Rig } from "./rig.js";
import { Traffic } from "./traffic.js";
import { judgeRequests, overlaps } from "./verdict.js";

/** Longer than the service keeps an idle connection. */
const REST_MS = 6000;
const SHOWN_FAILURES = 20;

function readOptions() {
  const options = { seconds: { type: "string" }, seed: { type: "string" }, soak: { type: "boolean" } };
  const { values } = parseArgs({ options });
  const seconds = Number(values.seconds ?? (values.soak ? 300 : 60));
  const seed = Number(values.seed ?? Date.now() % 1e6);
  if (!(seconds >= 1 && seconds <= 3600)) throw new Error("--seconds takes a number from 1 to 3600");
  if (!Number.isSafeInteger(seed)) throw new Error("--seed takes a whole number");
  if (values.soak && !HAS_PROC) throw new Error("--soak needs /proc, which Linux has");
  return { seconds, seed, soak: values.soak };
}

const rig = new Rig();
const periods = [];
const failures = [];

/** Each fault once in every round, in a seeded order. The first round always runs to its end. */
async function inflict(names, seconds, traffic, pick) {
  const deadline = performance.now() + seconds * 1000;
  let due = names;
  for (let count = 0; count < names.length || performance.now() < deadline; count++) {
    const fault = pick(due);
    due = due.length > 1 ? due.filter((name) => name !== fault) : names;
    const period = { fault, started: performance.now(), ended: Number.POSITIVE_INFINITY };
    periods.push(period);
    await FAULTS[fault].run(rig, traffic);
    await traffic.calm();
    period.ended = performance.now();
    await sleep(pick([300, 500, 700]));
  }
}

/** Watches the primary and the oldest worker, so the gateway is restarted only once they have been judged. */
async function soak(seconds, traffic, pick) {
  const watched = [
    { name: "primary", pid: rig.gateway.pid, samples: [] },
    { name: "worker", pid: rig.workers[0], samples: [] },
  ];
  async function countAtRest(moment) {
    await traffic.stop();
    await sleep(REST_MS);
    for (const each of watched) each[moment] = descriptorsOf(each.pid);
    traffic.start();
    await traffic.calm();
  }
  await countAtRest("before");
  const sampler = setInterval(() => {
    for (const { pid, samples } of watched) if (rig.crashes.length === 0) samples.push(residentMb(pid));
  }, 250);
  const sparing = Object.keys(FAULTS).filter((name) => name !== "restart the gateway");
  await inflict(sparing, seconds, traffic, pick).finally(() => clearInterval(sampler));
  // Last, since killing the service would close the sockets that resets had leaked.
  await inflict(["reset connections"], 0, traffic, pick);
  await countAtRest("after");
  for (const verdict of watched.map(judgeLeaks)) {
    console.log(verdict.figures);
    failures.push(...verdict.failures);
  }
  await inflict(["restart the gateway"], 0, traffic, pick);
}

function printTable(outcomes) {
  const row = (met) =>
    Object.fromEntries(
      ["right", "refused", "broken", "left"].map((end) => [
        end,
        met.filter((each) => each.end === end).length,
      ]),
    );
  const rows = Object.keys(FAULTS).map((fault) => {
    const own = periods.filter((period) => period.fault === fault);
    const met = outcomes.filter((outcome) => own.some((period) => overlaps(outcome, period)));
    const caught = met.filter((outcome) =>
      own.some(({ started }) => overlaps(outcome, { started, ended: started })),
    );
    return [fault, { times: own.length, "in flight": caught.length, ...row(met) }];
  });
  console.table({ ...Object.fromEntries(rows), "whole run": row(outcomes) });
}

for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit(1));
try {
  const options = readOptions();
  console.log(`Seed ${options.seed}, ${options.seconds} s`);
  await rig.start();
  const traffic = new Traffic(rig.gateway.url, options.seed);
  const pick = picker(options.seed);
  traffic.start();
  try {
    await traffic.calm();
    if (options.soak) await soak(options.seconds, traffic, pick);
    else await inflict(Object.keys(FAULTS), options.seconds, traffic, pick);
  } finally {
    await traffic.stop();
    printTable(traffic.outcomes);
    failures.push(...rig.crashes, ...judgeRequests(traffic.outcomes, periods, rig.readLedger()));
  }
  await rig.stopGateway();
} catch (error) {
  failures.unshift(error.message);
}
for (const failure of failures.slice(0, SHOWN_FAILURES)) console.error(failure);
console.log(
  failures.length > 0
    ? `Failed: ${failures.length} in all`
    : "Every request ended in its own right answer or an excusable error",
);
process.exit(failures.length > 0 ? 1 : 0);
