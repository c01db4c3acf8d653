// Exits with 1 on a wrong reply or any other fault. A missed target is a result, not a fault.
import { execFileSync } from "node:child_process";
import { accessSync, constants, writeFileSync } from "node:fs";
import os from "node:os";
import { dirname } from "node:path";
import { startEchoService, startGateway } from "./gateways.js";
import { formatHeavy, measureHeavy } from "./heavy.js";
import { sendLoad } from "./load.js";
import { measureInTurn } from "./measure.js";
import { parseOptions, USAGE } from "./options.js";
import { reserveGatewayCore } from "./processes.js";
import { formatReport } from "./report.js";
import { compare, SCENARIOS, WORKLOADS } from "./scenarios.js";
import { HAS_PROC } from "./usage.js";
import { SIZES } from "./workloads.js";

function describeMachine(node) {
  return {
    cpu: os.cpus()[0]?.model ?? os.arch(),
    cores: os.availableParallelism(),
    system: `${os.type()} ${os.arch()}`,
    node: execFileSync(node, ["-p", "process.versions.node"], { encoding: "utf8" }).trim(),
  };
}

/** Scenarios that share a gateway and a request share its measurement. */
async function measureAll(cases, setup) {
  const measurements = [];
  for (const [workload, makeWorkload] of Object.entries(WORKLOADS)) {
    for (const size of SIZES) {
      const here = cases.filter((item) => item.size === size && item.workload === workload);
      // Few take turns together, since V8 drops the optimized code of a process that waits long.
      for (const batch of new Set(here.map((item) => item.batch))) {
        const together = here.filter((item) => item.batch === batch);
        const pairs = together.map(({ baseline, subject }) => [baseline, subject]);
        const names = [...new Set(pairs.flat())];
        console.error(`Measuring the ${size} ${workload} order: ${names.join(", ")}`);
        const request = makeWorkload(size);
        const entrants = [];
        for (const name of names) {
          const gateway = await startGateway(name, setup);
          const send = (requests) =>
            sendLoad(gateway, request[gateway.variant] ?? request, { ...setup, requests });
          entrants.push({ gateway, send });
        }
        for (const measured of await measureInTurn(entrants, pairs, setup))
          measurements.push({ size, workload, batch, bytes: request.body.length, ...measured });
        await Promise.all(entrants.map(({ gateway }) => gateway.stop?.()));
      }
    }
  }
  const idle = measurements.find((m) => m.gateway === "external" && m.cpuMicros === 0);
  if (idle) throw new Error(`Process ${setup.external.pid} used no CPU: is it the gateway at --url?`);
  return measurements;
}

async function run(options) {
  // A mistyped folder should not come to light only after minutes of measuring.
  if (options.json) accessSync(dirname(options.json), constants.W_OK);
  const cases = options.scenarios.flatMap((name) => {
    const scenario = SCENARIOS[name];
    return (options.sizes ?? scenario.defaultSizes ?? SIZES).map((size) => ({ ...scenario, name, size }));
  });
  const machine = describeMachine(options.node);
  // First, since threads need the cores that the other scenarios keep the gateway off.
  const heavy = options.heavyFormats && (await measureHeavy(options.heavyFormats, options.node));
  if (heavy) console.log(`${formatHeavy(heavy)}\n`);
  const core = reserveGatewayCore();
  const service = await startEchoService(options.servicePort);
  const measurements = await measureAll(cases, { ...options, service, core });
  await service.stop();

  const { runs, seconds, connections } = options;
  const method = {
    runs,
    seconds,
    connections,
    pinned: core !== undefined,
    source: HAS_PROC ? "/proc" : "ps",
  };
  const comparisons = cases.map(({ name, size }) => compare(name, size, measurements));
  const results = { machine, method, measurements, comparisons, heavy };
  if (cases.length > 0) console.log(formatReport(results));
  if (options.json) writeFileSync(options.json, `${JSON.stringify(results, null, 2)}\n`);
}

// Exiting, unlike dying of the signal, stops the servers that were started.
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"])
  process.on(signal, () => process.exit(128 + os.constants.signals[signal]));

try {
  const options = parseOptions(process.argv.slice(2));
  if (options.help) console.log(USAGE);
  else await run(options);
} catch (error) {
  console.error(`loadtest: ${error.message}`);
  process.exit(1);
}
