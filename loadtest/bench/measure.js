import { median } from "../quantile.js";

export const METHOD = { rounds: 7, warmUpMs: 120, sliceMs: 40 };

/** CPU time of every thread, so that collecting garbage is charged and waiting for a core is not. */
export function cpuMicros() {
  const { user, system } = process.cpuUsage();
  return user + system;
}

export function microsPerCall(action, calls) {
  const start = cpuMicros();
  for (let call = 0; call < calls; call++) action();
  return (cpuMicros() - start) / calls;
}

/** Runs the action until it is compiled, and returns how many calls fill one slice. */
function warmUp(action) {
  const end = cpuMicros() + METHOD.warmUpMs * 1000;
  for (let calls = 1; ; calls = Math.ceil(calls * 1.5)) {
    const micros = Math.max(microsPerCall(action, calls), 0.1);
    if (cpuMicros() >= end) return Math.ceil((METHOD.sliceMs * 1000) / micros);
  }
}

/** Microseconds per call for each action. They take turns, so a noisy moment falls on all alike. */
export function measure(actions) {
  const { rounds } = METHOD;
  const calls = actions.map(warmUp);
  const samples = actions.map(() => []);
  for (let round = 0; round < rounds; round++) {
    for (let turn = 0; turn < actions.length; turn++) {
      const index = (round + turn) % actions.length;
      samples[index].push(microsPerCall(actions[index], calls[index]));
    }
  }
  return samples.map((all) => ({ median: median(all), samples: all }));
}
